// The paper's penalty, for the lambda paths.
#pragma once

#include "penalty/penalty.hpp"

namespace gofar {

// alpha lambda |W o C|_1 + (1 - alpha) lambda |C|^2, with W the outer product of the
// two weight vectors.
class AdaptiveElasticNet final : public Penalty {
 public:
  AdaptiveElasticNet() = default;
  AdaptiveElasticNet(Vector predictor_weights, Vector outcome_weights, double l1_ratio);
  // W = |start|^-gamma, times the problem's penalty factors.
  static AdaptiveElasticNet adapted_to(const Component& start, const Problem& problem, double gamma,
                                       double l1_ratio);

  BlockPenalty on_predictors(const Component& component) const override;
  BlockPenalty on_outcomes(const Component& component) const override;
  const Indices* candidates() const override { return are_few_ ? &candidates_ : nullptr; }
  double value(const Component& component) const;

  // The entry of C that the gradient pulls on hardest, among some fetched predictors, and the
  // lambda from which it stays zero.
  struct Entry {
    Index predictor = -1, outcome = -1;
    double lambda = 0;
  };
  Entry steepest_entry(const Model& model, const Indices& predictors) const;
  const double* predictor_weights() const { return predictor_weights_.data(); }
  // Those that may load.
  Indices outcomes() const;
  // Whether some entry has no L1 penalty, so that no lambda makes the component zero.
  bool has_free_entries() const;

  double lambda = 0;

 private:
  Vector predictor_weights_, outcome_weights_;
  Indices candidates_;
  bool are_few_ = false;  // whether under half of the predictors may enter, and are listed
  double l1_ratio_ = 1;
};

}  // namespace gofar
