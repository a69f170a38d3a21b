// The fit to all the data and one for each fold, taken through the same procedure in step. A fold
// learns its own starts, weights and components, so its held-out loss is that of the whole
// procedure.
#pragma once

#include <tuple>

#include "model/fold_data.hpp"
#include "search/moves.hpp"
#include "search/path.hpp"

namespace gofar {

class Ensemble {
 public:
  // Fits the controls. With `shared_starts`, the published procedure, only the fit to all the data
  // learns starts, and the folds copy its whole estimate.
  Ensemble(std::unique_ptr<FoldData> folds, bool shared_starts, const Control& control);

  // With the columns of X that they use at hand.
  Models& models();
  // For work that reads no column by itself.
  Models& as_they_are() { return models_; }
  const Models& as_they_are() const { return models_; }
  const Problem& data() const { return folds_->data(); }
  // Calls use(model) with the fit to all the data, on the data's own rows.
  template <class Use>
  auto on_data(Use use) const {
    return folds_->is_merged() ? use(folds_->unmerged(whole().estimate())) : use(whole());
  }
  const Model& whole() const { return models_[0]; }
  // A snapshot of each model, which together are all of the ensemble's state.
  Snapshots checkpoint() const;
  // These two take the snapshots of the first models, or of all.
  void restore(const Snapshots& saved);
  Fits fits(const Snapshots& saved) const;

  // A model's number, its snapshot, and the move to make from that.
  using Request = std::tuple<Index, const Snapshot*, const Move*>;
  // As many run at once as a fixed amount of memory allows, whatever the number of threads. The
  // models serve as workspace, so the ensemble must be restored before anything else reads them.
  Snapshots run(const std::vector<Request>& requests);

  // A snapshot of model f at rank 0, with another model's components, and that model's fit of the
  // outcomes that they move. A variance that outcomes share stays shared.
  Snapshot with_estimate(Index f, Snapshot null, const Snapshot& other) const;

  // Finds the hidden factors. Returns whether a chance correlation to what the outcomes share could
  // outweigh a factor.
  bool shares_noise();

  // Starts: each appends components.
  void start_sparse(Seed seed, const ScoreRule& rule, const Control& control);
  void start_reduced_rank(Index first, Index count, double ridge, const Control& control);
  void start_marginal(Index count, const PathSettings& settings);
  void start_given(const SparseVector& a, const Vector& b);

  // G-CURE for component l.
  Path tune(Index l, const PathSettings& settings);
  // G-CURE for every component, each with the others' starts as its offset.
  std::vector<Path> tune_parallel(const std::vector<PathSettings>& settings);

  // Each model loses its own weakest components, until it has so many.
  void drop_weakest(Index rank, const Control& control);

  // These change only the fit to all the data, once the folds have made their choice.
  Progress polish(const ScoreRule& rule, Control control);
  Progress polish_reduced_rank(double ridge, const Control& control);
  Progress fit_scores(const Control& control) { return gofar::fit_scores(models()[0], control); }

 private:
  void for_models(Index count, const std::function<void(Index)>& body) const;
  // The room for residuals, where the models do not hold them all. Between steps it is shared
  // equally.
  Index held_bytes() const;
  void share_room();
  // About what a model takes besides, while this estimate is being fitted.
  Index bytes_of(const Estimate& estimate) const;
  std::vector<Screening> screenings();  // of the models that learn their own starts
  // Has at hand the columns that the models use, and these.
  void fetch(Indices wanted = {});
  // Gives the models that learn no starts the estimate of the fit to all the data.
  void copy_starts();
  Index learners() const { return shared_starts_ ? 1 : length(models_); }

  std::unique_ptr<FoldData> folds_;
  const bool shared_starts_;
  Models models_;
  std::vector<Screen> screens_;
  std::vector<Models> spares_;  // further copies of each model, for `run`
};

}  // namespace gofar
