// G-CURE with tuning: one component's warm-started lambda path, in all folds at once.
#pragma once

#include <optional>

#include "search/selection.hpp"
#include "steps/mm.hpp"

namespace gofar {

struct PathSettings {
  double l1_ratio = 0.95, gamma = 1;
  std::vector<double> lambdas;  // descending; if empty, the grid below, from lambda_max down
  Index grid_size = 40;
  double grid_ratio = 1e-6;
  Selection selection = Selection::minimum;
  double kept_share = 1;
  Index max_predictors = std::numeric_limits<Index>::max();
  Index max_outcomes = std::numeric_limits<Index>::max();
  // Given weights replace the adaptive ones.
  std::vector<double> predictor_weights, outcome_weights;
  std::optional<SquaredNorms> mm;  // if set, the paper's solver runs
  Control control;
  // Whether each fold ends at the lambda that the other folds choose. Its held-out rows can then
  // score it, since they have not tuned it.
  bool is_cross_fitted = false;
  bool rough = false;  // the fit will be refined, so the path need only get near
};

struct PathPoint {
  SparseVector a;
  Vector b;
  double factor_spread;  // the root mean square of X a over the training rows
  Matrix beta;
  Vector dispersion;
  Parameters parameters;  // but for baselines, which are as long as the data
  Progress progress;
};

struct Path {
  std::vector<double> lambdas;
  std::vector<PathPoint> points;  // of the fit to all the data
  std::vector<Vector> losses;     // [step][fold]: mean held-out loss of an entry
  Index chosen = -1;              // -1 if every step was over a cap
  double lambda_max = 0;
  Progress progress;  // at the chosen step
};

// Component l of each model holds its start on entry, and the chosen fit on return. Without folds,
// the last lambda is the chosen one.
struct PathTask {
  Models* models;
  Index l;
  const PathSettings* settings;
};

// Any number at once, which share their passes over X.
std::vector<Path> tune(const std::vector<PathTask>& tasks);

}  // namespace gofar
