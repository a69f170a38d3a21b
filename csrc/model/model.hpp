// One fold's copy of the model, with the residuals and curvatures of its current estimate.
#pragma once

#include <limits>

#include "model/problem.hpp"

namespace gofar {

constexpr double infinity = std::numeric_limits<double>::infinity();

// The unit-rank term a b' of C. Its scale is split freely: a = d u and b = v up to a constant.
struct Component {
  SparseVector a;
  Vector b;
  Vector z;         // the factor, X a
  double tilt = 0;  // of the last u-step: see collapse.hpp

  bool is_zero() const { return count_nonzero(a.value) == 0 || count_nonzero(b) == 0; }
};

struct Estimate {
  std::vector<Component> components;
  Matrix beta;  // controls x outcomes
  Vector dispersion;
};

// What is known about an outcome at the current estimate. Model::evaluate starts it afresh.
struct OutcomeState {
  Totals totals;
  double control_step = infinity;     // size of the step on beta that was last found needless
  double dispersion_step = infinity;  // likewise, on a shape parameter
  bool has_held_out = false;
  double held_out = 0;
};

// Theta is never stored: a column is rebuilt from the few vectors that make it up.
class Model {
 public:
  // Starts with no components and rough intercepts.
  Model(const Problem& problem, const Fold& fold);
  Model(const Problem& problem, const Fold& fold, Estimate start);

  const Problem& problem() const { return *problem_; }
  const Fold& fold() const { return fold_; }
  Index rank() const { return length(estimate.components); }
  Component& component(Index l) { return estimate.components[l]; }
  const Component& component(Index l) const { return estimate.components[l]; }
  Component zero_component() const;

  // Total training weight: of the rows, of one outcome's observed entries, and of all of them.
  double row_weight() const { return row_weight_; }
  double observed_weight(Index k) const { return observed_weight_[k]; }
  double observed_weight() const;
  double held_out_weight() const { return held_out_weight_; }
  const double* inverse_row_weights() const { return inverse_row_weights_.data(); }

  // 1 / phi for a family whose dispersion is a scale, and otherwise 1.
  double precision(Index k) const;
  double loss(Index k) const { return precision(k) * state[k].totals.loss; }
  // The variance of an outcome's score over the one that the model assumes; at least 1.
  double excess_variance(Index k) const;

  // Whoever changes `estimate` calls one of these for the outcomes that it touched.
  void evaluate(Index k);
  void evaluate(const Indices& outcomes);
  void evaluate_all();
  void assign(Estimate other);
  // Puts another component in place l, and evaluates what that changes.
  void replace(Index l, Component other);

  // Frees the two n x q matrices until the next evaluate_all.
  void release();

  // Outcome k's entries at the current Theta. Valid until this thread's next call.
  Entries entries(Index k, bool testing = false) const;
  // The negative log-likelihood of the held-out entries. By row, it lacks the terms in y alone.
  double held_out_loss();
  void add_held_out_rows(double* rows) const;

  Estimate estimate;
  Matrix residual, curvature;  // weighted and masked, but not multiplied by the precision
  std::vector<OutcomeState> state;

 private:
  void weigh();

  const Problem* problem_;
  Fold fold_;
  double row_weight_ = 0, held_out_weight_ = 0, held_out_data_term_ = 0;
  Vector observed_weight_, inverse_row_weights_;
};

// The outcomes that load on a component.
Indices loaded_outcomes(const Component& component);

}  // namespace gofar
