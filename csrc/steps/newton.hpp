// The fast solver: the paper's block updates, with local curvature and backtracking.
#pragma once

#include "steps/predictor_step.hpp"
#include "steps/working_set.hpp"

namespace gofar {

struct Control {
  // Iteration stops when Theta moves by less than this per row and component: the root of the
  // curvature-weighted squared change, over the rows' total weight.
  double tolerance = 1e-3;
  Index max_iterations = 200;
  bool fit_dispersion = true;
  // A search need only rank its candidates. It stops far sooner than `tolerance` asks; on a path,
  // as soon as its steps are small beside its first.
  bool searching = false;
  // It also stops at a step of this size for each coefficient. At 1, each moves by about its
  // standard error.
  double slack = 0;
  // Components that overlap can go on turning into each other while C hardly changes. With this
  // set, steps that have stopped shrinking count as converged once they are small beside the noise.
  bool accept_drift = false;
  // Whether the working sets were last updated for nearly this problem.
  bool warm = false;
  // Whether to make do with the shortlists that there are, however stale.
  bool trusts_shortlists = false;
  // Predictors this near their threshold join the working set ahead of need.
  double lookahead = 0.8;
  // The most iterations that are spent on a working set before it is checked again.
  Index patience = 8;

  double smallest_step(const Model& model) const {
    return (searching ? 100 : 1) * tolerance * tolerance * model.row_weight();
  }
};

struct Progress {
  Index iterations = 0;
  bool converged = true;

  void include(const Progress& other) {
    iterations = std::max(iterations, other.iterations);
    converged = converged && other.converged;
  }
};

// Fits `components`, beta and Phi, with the other components as an offset. A component may start
// from its b alone. One that reaches zero stays there.
//
// It pauses whenever it needs X as a whole, so that many can share each pass: see steps/together.
class Newton {
 public:
  Newton(Model& model, Range components, const Penalty& penalty, const Control& control);

  // Goes on until it ends, or waits for one of the two below. Returns whether it has ended.
  bool resume();
  RidgeSystem* awaited_system() const { return system_; }
  KktCheck* awaited_check() { return check_ ? &*check_ : nullptr; }
  const Progress& progress() const { return progress_; }

 private:
  enum class Stage { checking, beginning, stepping, ended };

  const std::vector<BlockPenalty>& penalties(BlockPenalty (Penalty::*side)(const Component&) const);
  bool any_alive();
  Stage after_predictor_step();
  Stage end(bool converged);

  Model& model_;
  Range components_;
  const Penalty& penalty_;
  Control control_;
  PredictorStep predictor_step_;
  std::vector<BlockPenalty> blocks_;
  Stage stage_;
  Progress progress_;
  double enough_, size_ = infinity, earlier_size_ = infinity;
  Index unchecked_ = 0;
  RidgeSystem* system_ = nullptr;
  std::optional<KktCheck> check_;
};

// Fits every a, under a standard normal prior, with the rest fixed. For X = I, these are rows'
// scores.
Progress fit_scores(Model& model, const Control& control);

// Fits beta, Phi and the families' parameters alone.
Progress fit_controls(Model& model, const Control& control);

// The same, for a copy of the model that has `effects` (rows x outcomes) in place of its X C.
Estimate fit_controls_beside(const Model& model, const Columns& effects, const Control& control);

}  // namespace gofar
