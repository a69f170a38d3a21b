// The fit to all the data and one for each fold, taken through the same procedure in step. A fold
// learns its own starts, weights and components, so its held-out loss judges the whole procedure.
#pragma once

#include "penalty/score.hpp"
#include "search/path.hpp"
#include "search/screen.hpp"

namespace gofar {

// All of an ensemble's state.
struct Checkpoint {
  std::vector<Estimate> estimates;
};

// Where to look for the next component: one b for each model that learns its own starts.
struct Leads {
  std::vector<Vector> directions;
};

class Ensemble {
 public:
  // folds[0] holds nothing out. Fits the controls. With `shared_starts`, the published procedure,
  // only the fit to all the data learns starts, and the folds copy its whole estimate.
  Ensemble(Problem problem, std::vector<Fold> folds, bool shared_starts, const Control& control);
  Ensemble(const Ensemble&) = delete;  // the models point at problem_

  const Models& models() const { return models_; }
  const Model& whole() const { return models_[0]; }
  Model& whole() { return models_[0]; }
  Checkpoint checkpoint() const;
  void restore(const Checkpoint& checkpoint);
  // Gives every model these variances, unless the problem fixes them.
  void set_scales(const Vector& scales);

  // The broad leads and the sharp ones, from the present residuals.
  std::pair<Leads, Leads> screen();

  // Starts: each appends components.
  void start_from(const Leads& leads, bool dense, const ScoreRule& rule, const Control& control);
  void start_reduced_rank(Index first, Index count, double ridge, const Control& control);
  void start_marginal(Index count, const PathSettings& settings);
  void start_given(const SparseVector& a, const Vector& b);

  // G-CURE for component l.
  Path tune(Index l, const PathSettings& settings);
  // G-CURE for every component, each with the others' starts as its offset, `width` at a time.
  std::vector<Path> tune_parallel(const std::vector<PathSettings>& settings, Index width);

  // Unmixes the components, and fits them all together.
  void refit(const ScoreRule& rule, const Control& control);
  // Each model loses its own weakest component.
  void drop_weakest(const Control& control);

  // These change only the fit to all the data, once the folds have made their choice.
  Progress polish(const ScoreRule& rule, Control control);
  Progress polish_reduced_rank(double ridge, const Control& control);
  Progress fit_scores(const Control& control) { return gofar::fit_scores(whole(), control); }

 private:
  void for_models(Index count, const std::function<void(Index)>& body);
  // Starts the models that learn, and then any that copy.
  void start(const std::function<void(Index)>& body);
  Index learners() const { return shared_starts_ ? 1 : length(folds_); }

  Problem problem_;
  const std::vector<Fold> folds_;
  const bool shared_starts_;
  Models models_;
  std::vector<Screen> screens_;  // caches, which hold for any state
};

}  // namespace gofar
