// The u-step with local curvature.
#pragma once

#include "penalty/shrinkage.hpp"
#include "steps/collapse.hpp"

namespace gofar {

// The u-steps of some components. Each is coordinate descent on its working set, or conjugate
// gradients if it is dense, in one shared quadratic model of the loss; one line search then takes
// them together.
class PredictorStep {
 public:
  PredictorStep(Model& model, Range components);

  // `penalties` has one entry a component. Returns the size of the step: the curvature-weighted sum
  // of squared changes in Theta. A step below `negligible` that leaves the supports alone is not
  // taken.
  double take(const std::vector<BlockPenalty>& penalties, double negligible);

 private:
  // A proposed change to one component. z moves by `change`, and the intercepts by shift * b.
  struct Move {
    Index place;
    const Component* component;
    Vector z, change;
    std::vector<double> start, target;
    std::vector<Shrinkage> shrinkage;
    double ridge = 0;  // of a dense component
    double shift = 0, size = 0, tilt_gain = 0;

    // What it would cost to scale these coefficients up.
    double scaling_cost(const std::vector<double>& a) const {
      double cost = 0;
      for (Index s = 0; s < length(a); ++s) cost += shrinkage[s].scaling_cost(a[s]);
      return cost;
    }
  };

  bool propose(Move& move, const BlockPenalty& penalty, double negligible);
  void describe_coordinates(Move& move, const Collapsed& sums, const BlockPenalty& penalty);
  void describe_dense(Move& move, const Collapsed& sums, const BlockPenalty& penalty);
  double damping(const Move& move, const Collapsed& sums);
  double balancing_tilt(const Move& move, const Collapsed& sums) const;
  void descend_coordinates(Move& move, const Collapsed& sums, double negligible);
  void solve_dense(Move& move, double negligible);
  void predict_residuals(const Move& move);
  double search_line(const std::vector<Move*>& moves, double negligible);

  Model& model_;
  const Problem& problem_;
  std::vector<Move> moves_;
  Vector r_, h_;
  std::vector<Moments> moments_;
};

}  // namespace gofar
