// The fit to all the data and one for each fold, taken through the same procedure in step. A fold
// learns its own starts, weights and components, so its held-out loss judges the whole procedure.
#pragma once

#include "model/division.hpp"
#include "penalty/score.hpp"
#include "search/path.hpp"
#include "search/screen.hpp"

namespace gofar {

// All of an ensemble's state.
struct Checkpoint {
  std::vector<Estimate> estimates;
};

// Where to look for the next component: one for each model that learns its own starts.
struct Leads {
  std::vector<Lead> leads;
};

class Ensemble {
 public:
  // Fits the controls. With `shared_starts`, the published procedure, only the fit to all the data
  // learns starts, and the folds copy its whole estimate.
  Ensemble(std::unique_ptr<Division> division, bool shared_starts, const Control& control);

  // With the columns of X that they use at hand.
  Models& models();
  // For work that reads no column by itself.
  Models& as_they_are() { return models_; }
  const Problem& data() const { return division_->data(); }
  // Calls use(model) with the fit to all the data, on the data's own rows.
  template <class Use>
  auto on_data(Use use) const {
    return division_->is_merged() ? use(division_->unmerged(whole().estimate())) : use(whole());
  }
  const Model& whole() const { return models_[0]; }
  Checkpoint checkpoint() const;
  void restore(const Checkpoint& checkpoint);
  // Gives every model these variances, unless the problem fixes them.
  void set_scales(const Vector& scales);

  // Goes on with the first `count` folds alone. The first of them stands in for the fit to all the
  // data. Earlier checkpoints still serve, but paths and the outcomes' own effects need every
  // model.
  void narrow(Index count);
  // Brings the other models back, each with that first fold's estimate to start from.
  void widen();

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
  void refit(const ScoreRule& rule, const Control& control) {
    refit({0, length(models_)}, rule, control);
  }
  // A sparse start from the sharp leads or the broad ones, and then a refit. The fit to all the
  // data goes first: if it gains no component, nothing is changed, and this returns false.
  bool try_another(bool sharp, const ScoreRule& start_rule, const Control& start_control,
                   const ScoreRule& rule, const Control& control);
  // From now on, the present components select no predictors.
  void make_dense();
  // Each model loses its own weakest component.
  void drop_weakest(const Control& control);

  // These change only the fit to all the data, once the folds have made their choice.
  Progress polish(const ScoreRule& rule, Control control);
  Progress polish_reduced_rank(double ridge, const Control& control);
  Progress fit_scores(const Control& control) { return gofar::fit_scores(models()[0], control); }

 private:
  void for_models(Index count, const std::function<void(Index)>& body);
  void start(Range which, const Leads& leads, bool dense, const ScoreRule& rule,
             const Control& control);
  void refit(Range which, const ScoreRule& rule, const Control& control);
  // Has at hand the columns that the models use, and these.
  void fetch(Indices wanted = {});
  // Gives the models that learn no starts the estimate of the fit to all the data.
  void copy_starts();
  Index learners() const { return shared_starts_ ? 1 : length(models_); }

  std::unique_ptr<Division> division_;
  const bool shared_starts_;
  Models models_;
  std::vector<Screen> screens_;  // caches, which hold for any state
  // While the ensemble is narrow: the fit to all the data, and then the later folds.
  Models resting_;
  std::vector<Screen> resting_screens_;
};

}  // namespace gofar
