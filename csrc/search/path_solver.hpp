// One model's way down a lambda path.
#pragma once

#include "search/path.hpp"
#include "steps/together.hpp"

namespace gofar {

class PathSolver {
 public:
  // Takes component l as the start, and leaves the model without it. `share` is the model's share
  // of the data: the loss is a sum, so lambda scales with it.
  PathSolver(Model& model, Index l, const PathSettings& settings, double share);

  // Must come next. One pass serves them all.
  static void find_steepest_entries(const std::vector<PathSolver*>& solvers);
  double lambda_max() const { return steepest_.lambda; }

  // Adds a point, and calls `then`.
  Sequence advance(double lambda, const Control& control, std::function<void()> then);
  // Returns the model to a step, or for -1 to the fit without this component.
  void go_back(Index step);
  // Solves the current step again, to the full tolerance.
  Sequence polish(Index step, double lambda);

  bool is_zero() const { return model_.component(l_).is_zero(); }

  std::vector<PathPoint> points;

 private:
  // Puts the seed of this attempt in the model, or returns false if the attempt is not needed.
  bool seed(int attempt);
  // Newton's solve, or else null once the paper's solver has run.
  std::unique_ptr<Newton> solve(const Control& control);
  Component allowed_start() const;
  PathPoint point() const;

  Model& model_;
  Index l_;
  const PathSettings& settings_;
  double share_;
  Component start_;
  AdaptiveElasticNet penalty_;
  AdaptiveElasticNet::Entry steepest_;
  std::shared_ptr<const Shortlist> steepest_shortlist_;  // of that entry's outcome
  PathPoint null_;
  Progress progress_;  // of the last solve
};

}  // namespace gofar
