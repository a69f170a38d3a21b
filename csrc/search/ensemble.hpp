// The fit to all the data and one for each fold, taken through the same procedure in step. A fold
// learns its own starts, weights and components, so its held-out loss judges the whole procedure.
#pragma once

#include "search/marginal.hpp"
#include "search/screen.hpp"

namespace gofar {

struct Checkpoint {
  std::vector<Estimate> estimates;
};

class Ensemble {
 public:
  // folds[0] holds nothing out. Fits the controls.
  Ensemble(Problem problem, const std::vector<Fold>& folds, const Control& control);
  Ensemble(const Ensemble&) = delete;  // the models point at problem_

  const Model& whole() const { return models_[0]; }
  Model& whole() { return models_[0]; }
  Checkpoint checkpoint() const;
  void restore(const Checkpoint& checkpoint);
  // Each row's weighted loss, summed over the folds that hold it out.
  Vector held_out_rows();
  // The dispersions, with each Gaussian variance taken from the held-out residuals.
  Vector held_out_dispersion();

  // While this is set, only the fit to all the data learns starts, and the folds copy its whole
  // estimate before each path: the published procedure.
  bool share_starts = false;

  // Starts: each appends components. start_sparse uses the last screen.
  void screen();
  void start_sparse(bool sharp, const ScoreRule& rule, const Control& control);
  Progress start_reduced_rank(Index first, Index count, double ridge, const Control& control);
  void start_marginal(Index count, const PathSettings& settings);
  void start_given(const SparseVector& a, const Vector& b);

  // G-CURE for component l.
  Path tune(Index l, const PathSettings& settings);
  // G-CURE for every component, each with the others' starts as its offset, `width` at a time.
  std::vector<Path> tune_parallel(const std::vector<PathSettings>& settings, Index width);

  // Unmixes the components, and fits them all together.
  void refit(const ScoreRule& rule, const Control& control);
  // Fits them together in the fit to all the data alone.
  Progress polish(const ScoreRule& rule, Control control);
  // Each model loses its own weakest component.
  void drop_weakest(const Control& control);

  MarginalFit fit_marginal(const PathSettings& settings);
  Progress fit_scores(const Control& control) { return gofar::fit_scores(models_[0], control); }

 private:
  void for_models(Index count, const std::function<void(Index)>& body);
  Index learners() const { return share_starts ? 1 : length(models_); }
  void share();

  Problem problem_;
  Models models_;
  std::vector<Screen> screens_;
  std::vector<Directions> directions_;
};

}  // namespace gofar
