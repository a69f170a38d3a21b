// Credible sets for any number of regressions. Unless X has few columns, each works on candidates,
// which the passes that they share extend until no other predictor matters.
#pragma once

#include "inference/regression.hpp"
#include "inference/single_effects.hpp"

namespace gofar {

struct FineMap : Posterior {
  Indices candidates;  // sorted
  // For each effect: places among the candidates, likeliest first. Empty if they correlate too
  // little to be one signal.
  std::vector<Indices> sets;
  Vector inclusion;         // of each candidate
  double rest = 0;          // that of another predictor, for a weight of 1
  Vector means;             // of the candidates' coefficients
  bool is_complete = true;  // false if it ran out of room for candidates, or of passes
};

// X must be standardised. The weights are the prior's, and 0 excludes a predictor. A draft is only
// to give `means`, and makes do with its first candidates.
std::vector<FineMap> fine_map(Design& x, const std::vector<Regression>& regressions,
                              const double* weights, double coverage, bool is_draft);

}  // namespace gofar
