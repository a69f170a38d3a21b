// Fine-mapping from rows. Unless X has few columns it works on candidates, which passes over X
// extend until no other predictor matters.
#pragma once

#include <set>

#include "inference/candidates.hpp"
#include "inference/fine_map.hpp"

namespace gofar::inference {

constexpr Index leader_count = 64;  // of a pattern's highest scores, that are always candidates

struct Request {
  Indices predictors;             // that may have effects; they vary, and have weights above 0
  const double* weights;          // the prior's, for all of X
  bool is_window = false;         // whether those predictors have been fetched, and are few of X's
  Indices wanted{};               // as candidates, from the start
  std::vector<Factor> factors{};  // to start from, for standardised predictors
};

// Gives the region the prior's weights, as shares of those of these predictors. Returns their sum.
double set_prior(Region& region, const Indices& predictors, const double* weights);
// The request's, in standard errors.
std::vector<Factor> factors_of(const Request& request, const Regressions& outcomes,
                               const Vector& variances);

class Screening {
 public:
  // A draft is only to give coefficients: it takes two passes, and does without an effect's rivals.
  Screening(const Regressions& outcomes, const Request& request, bool is_draft = false);

  // Goes on from a draft.
  void finish();

  const FineMapper& found() const { return *found_; }
  FineMap map(double coverage) const;
  // What the outcomes have left beside some effects of candidates, or of any fetched predictors.
  Matrix residuals(const std::vector<SparseVector>& effects) const;

 private:
  void run();
  std::vector<SparseVector> factor_effects() const;
  void take_out(std::vector<SparseVector> effects);
  Noise noise() const;
  Region region();
  std::vector<Indices> searches();
  Matrix queries(const Noise& noise, const std::vector<Indices>& searches) const;
  Indices newcomers(const Noise& noise, bool is_first);

  const Regressions& outcomes_;
  const Request& request_;
  Design& x_;
  bool is_draft_;
  Candidates candidates_;
  std::vector<SparseVector> effects_;
  Matrix residuals_;
  Vector variances_;
  std::unique_ptr<FineMapper> found_;
  std::set<std::pair<Index, Index>> searched_;  // leads and patterns
  double cutoff_ = 1;
  bool is_complete_ = true;
};

}  // namespace gofar::inference
