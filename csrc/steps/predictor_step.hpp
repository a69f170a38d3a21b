// The u-step with local curvature.
#pragma once

#include <optional>

#include "steps/coordinate_descent.hpp"
#include "steps/ridge_step.hpp"

namespace gofar {

// The u-steps of some components. Each is coordinate descent on its working set, or conjugate
// gradients if it is dense, in one shared quadratic model of the loss; one line search then takes
// them together.
class PredictorStep {
 public:
  PredictorStep(Model& model, Range components);

  // `penalties` has one entry a component. A step below `negligible` that leaves the supports alone
  // is not taken.
  void begin(const std::vector<BlockPenalty>& penalties, double negligible);
  // Goes on until every component has its move, or a dense one needs passes over X. It then returns
  // the system that must be solved before the next call.
  RidgeSystem* propose();
  // Returns the size of the step: the curvature-weighted sum of squared changes in Theta.
  double finish();

  // All three, by itself.
  double take(const std::vector<BlockPenalty>& penalties, double negligible);

 private:
  // A proposed change to one component. z moves by `change`, and the intercepts by shift * b.
  struct Move {
    Index position;
    const Component* component;
    Unset<double> z;
    Vector change;
    std::vector<double> start, target;
    std::vector<Shrinkage> shrinkage;  // of a sparse component
    double ridge = 0;                  // of a dense one
    double multiplier = 0, shift = 0, size = 0, multiplier_gain = 0;
  };

  void start_group();
  bool open(Move& move);
  Moments moments_of(const double* values) const;
  double information_of(const double* z) const;
  void close(Move& move);
  void describe_coordinates(Move& move, const BlockPenalty& penalty);
  void describe_dense(Move& move, const BlockPenalty& penalty);
  // The penalty on these coefficients, and what it would cost to scale them up.
  double cost(const Move& move, const std::vector<double>& a) const;
  double scaling_cost(const Move& move, const std::vector<double>& a) const;
  double damping(const Move& move);
  double balancing_multiplier(const Move& move) const;
  void predict_residuals(const Move& move);

  Model& model_;
  const Problem& problem_;
  std::vector<Move> moves_;
  Vector ridge_weights_;

  // Of the step under way.
  std::vector<BlockPenalty> penalties_;
  double negligible_ = 0;
  std::vector<Move*> proposed_;
  Index next_ = 0, predicted_ = 0;  // among the moves, and among those proposed
  Range group_;                     // the moves that are collapsed together
  Collapse collapse_;
  Collapsed sums_{};
  CoordinateDescent descent_;
  std::optional<RidgeSystem> system_;
};

}  // namespace gofar
