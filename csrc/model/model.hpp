// One fold's copy of the model, with the residuals and curvatures of its current estimate.
#pragma once

#include <limits>

#include "model/problem.hpp"

namespace gofar {

constexpr double infinity = std::numeric_limits<double>::infinity();

inline Totals& operator+=(Totals& sums, const Totals& more) {
  sums.loss += more.loss;
  sums.curvature += more.curvature;
  sums.squared_residual += more.squared_residual;
  return sums;
}

// The predictors of a wide X that may enter a component until the next pass over all of them.
struct Shortlist {
  Indices predictors;  // sorted
  bool is_complete = false;
  // At the last pass, if there was one: the component's residual, its number of non-zeros, and the
  // strongest predictor that was left out, as a priority and in standard errors.
  std::vector<float> residual;
  Index nonzeros = 0;
  double cutoff = 0, cutoff_score = 0;
};

// The unit-rank term a b' of C. Its scale is split freely: a = d u and b = v up to a constant.
struct Component {
  SparseVector a;
  Vector b;
  Vector z;            // the factor, X a
  bool dense = false;  // whether a holds every predictor, in order, and none is selected
  // Of the last u-step: see collapse.hpp.
  double multiplier = 0, damping = 0, excess_variance = 1;
  std::shared_ptr<const Shortlist> shortlist{};
  double loading_threshold = -1;   // of the prior that was learned for b, in standard errors
  bool allows_for_hidden = false;  // whether that prior's scores do
  // Of the penalties on a and b, where a cap has left some entries out: those are infinite.
  std::shared_ptr<const Vector> predictor_weights{}, outcome_weights{};

  bool is_zero() const { return !any_nonzero(a.value) || !any_nonzero(b); }
};

struct Estimate {
  std::vector<Component> components;
  Matrix beta;  // controls x outcomes
  Vector dispersion;
  Parameters parameters;

  // Only for a problem that has one.
  double& intercept(Index k) { return beta[k][0]; }
  double intercept(Index k) const { return beta[k][0]; }
};

// The sizes of the steps that were last found needless for an outcome. Any edit forgets them.
struct Settled {
  double controls = infinity, shape = infinity, parameters = infinity;
};

// An outcome's loss when its shape was last at its best, and the curvature in log phi there.
struct FittedShape {
  double loss = 0, curvature = 0;
};

// The last gradients for a factor, of the outcomes that do not load on it. See
// steps/outcome_screen.
struct OutcomeGradients {
  struct Seen {
    double loss = std::numeric_limits<double>::quiet_NaN();  // tells whether it has changed since
    double gradient = 0, information = 0;
  };
  std::shared_ptr<const Vector> z;  // shared, so that a snapshot need not copy it
  std::vector<Seen> outcomes;
};

class Hidden;

// One fold's estimate, without its residuals.
struct Fit {
  const Problem* problem;
  const Fold* fold;
  const Estimate* estimate;
};
// The fit to all the data comes first.
using Fits = std::vector<Fit>;

// A fold's held-out rows, under its estimate.
class Predictions {
 public:
  struct Factor {
    SparseVector a;  // that it was computed from, on merged rows
    Vector z;
  };
  // The factors of `earlier` serve again where they have not changed.
  explicit Predictions(const Fit& fit, std::vector<Factor> earlier = {});
  std::vector<Factor> take_factors() { return std::move(factors_); }
  // Valid until this thread's next call.
  Entries entries(Index k) const;
  const Chosen& rows() const { return fit_.fold->test.rows; }
  const double* weights() const { return fit_.fold->test.weights; }

 private:
  void update_factor(Index l);

  Fit fit_;
  std::vector<Factor> factors_;
};

// Theta is never stored: a column is rebuilt from the few vectors that make it up. The estimate can
// be changed only through the model, so its residuals are never out of date.
class Model {
 public:
  Model(const Problem& problem, const Fold& fold, Estimate start);
  // A copy, made in parallel. That of a large model holds no residuals yet.
  Model copy();

  const Problem& problem() const { return *problem_; }
  const Fold& fold() const { return fold_; }
  const Estimate& estimate() const { return estimate_; }
  Fit fit() const { return {problem_, &fold_, &estimate_}; }
  Index rank() const { return length(estimate_.components); }
  const Component& component(Index l) const { return estimate_.components[l]; }
  Component zero_component() const;

  // Total training weight: of the rows, of one outcome's observed entries, and of all of them.
  double row_weight() const { return row_weight_; }
  double observed_weight(Index k) const { return observed_weight_[k]; }
  double observed_weight() const;
  double held_out_weight() const { return held_out_weight_; }
  const double* inverse_row_weights() const { return inverse_row_weights_.data(); }
  // The variance of the sum of these weighted residuals. A row that stands for several counts as so
  // many, and one with a sampling weight as one.
  double variance_of_sum(const double* r) const {
    return problem_->has_sampling_weights
               ? problem_->row_loops().dot(r, 0, r)
               : problem_->row_loops().weighted_dot(r, r, inverse_row_weights());
  }

  // A large model holds the residuals of no outcome until it is told to, and then only of those
  // that a factor moves, as far as its room goes. The rest are worked out: see model/residuals.hpp.
  bool holds(Index k) const { return held_[k].columns() > 0; }
  void hold_moved_outcomes();
  // The memory that it may use for them. It frees any that no longer fit.
  void set_room(Index bytes);

  const Totals& totals(Index k) const { return state_[k].totals; }
  Settled& settled(Index k) { return state_[k].settled; }
  FittedShape& fitted_shape(Index k) { return fitted_shapes_[k]; }
  OutcomeGradients& gradients(Index l) { return at_least(gradients_, rank())[l]; }
  // The outcome's weight, over phi where the dispersion divides the loss.
  double precision(Index k) const { return problem_->outcome_weights[k] / scale(k); }
  double scale(Index k) const {
    return problem_->families[k]->divides_loss() ? estimate_.dispersion[k] : 1;
  }
  double loss(Index k) const { return precision(k) * totals(k).loss; }
  // The variance of an outcome's score over the one that the model assumes: as seen, and as
  // believed.
  double score_ratio(Index k) const {
    const Totals& own = totals(k);
    return own.curvature > 0 ? own.squared_residual / (scale(k) * own.curvature) : 1;
  }
  double excess_variance(Index k) const { return std::max(least_variance(k), score_ratio(k)); }
  // The least that is believed of that: 1, unless a shape parameter is far too wide. Its likelihood
  // makes it so for counts in two groups, such as 0 and 13,000, and it would then hide their cause.
  double least_variance(Index k) const {
    if (problem_->families[k]->dispersion != Dispersion::shape) return 1;
    return std::clamp(2 * score_ratio(k), 1e-3, 1.0);
  }

  // Calls change(estimate), which may alter Theta for the given outcome or outcomes, or for all.
  // Different outcomes may be edited at once.
  template <class Outcomes, class Change>
  void edit(const Outcomes& outcomes, Change change) {
    change(estimate_);
    evaluate(outcomes);
  }
  template <class Change>
  void edit(Change change) {
    change(estimate_);
    evaluate_all();
  }
  // Calls change(components), which must leave C as it is.
  template <class Change>
  void rewrite(Change change) {
    change(estimate_.components);
  }
  void assign(Estimate other);
  // What the steps remember in order to skip work. It can change where a later solve stops.
  struct Caches {
    std::vector<Settled> settled;
    std::vector<FittedShape> fitted_shapes;
    std::vector<OutcomeGradients> gradients;
    std::shared_ptr<const Hidden> hidden;
  };
  Caches caches() const;
  void assign(Estimate other, const Caches& caches);
  void replace(Index l, Component other);
  void append(Component other);
  void remove(Index l);
  void set_dispersion(Index k, double phi);

  // Outcome k's entries at the current Theta. Valid until this thread's next call.
  Entries entries(Index k) const;
  // The negative log-likelihood of the held-out entries.
  double held_out_loss();

  // See Hidden::of.
  std::shared_ptr<const Hidden> hidden;

 private:
  // It shifts the residuals ahead of the edit that ends its step.
  friend class PredictorStep;
  friend class Residuals;

  struct OutcomeState {
    Totals totals;
    Settled settled{};
    bool has_held_out = false;
    double held_out = 0;
  };

  // Where an outcome's residuals and curvatures go. Either may be null.
  struct Destination {
    double *residual, *curvature;
  };

  void weigh();
  Destination destination(Index k);
  void evaluate(Index k) { evaluate(Chosen(&k, 1)); }
  void evaluate(Chosen outcomes);
  void evaluate_all() { evaluate(count_to(problem_->outcomes())); }
  // Also adds to their `totals`, if it is given any.
  void work_out(Chosen outcomes, Range rows, const std::vector<Destination>& to,
                Totals* totals = nullptr) const;
  void work_out_group(Chosen outcomes, Range rows, const Destination* to, Totals* totals) const;

  const Problem* problem_;
  Fold fold_;
  Estimate estimate_;
  std::vector<Matrix> held_;  // by outcome: its residuals and its curvatures, or no columns
  Index most_held_ = 0;
  std::vector<OutcomeState> state_;
  std::vector<FittedShape> fitted_shapes_;
  double row_weight_ = 0, held_out_weight_ = 0, held_out_data_term_ = 0;
  bool has_unit_weights_ = true;
  Vector observed_weight_, inverse_row_weights_;
  std::vector<Predictions::Factor> test_factors_;
  std::vector<OutcomeGradients> gradients_;
};

// The fit to all the data comes first, then one for each fold.
using Models = std::vector<Model>;

// Calls make(f) for each, in parallel.
Models build_models(const Runtime& runtime, Index count, const std::function<Model(Index)>& make);

Fits fits_of(const Models& models);

// The outcomes whose Theta some factor moves.
Indices moved_outcomes(const Estimate& estimate);

// Whether their components tie the same predictors to the same outcomes, in any order.
bool have_same_supports(const Estimate& one, const Estimate& other);

// The outcomes that load on a component.
Indices loaded_outcomes(const Component& component);

}  // namespace gofar
