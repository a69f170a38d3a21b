#include "search/ensemble.hpp"

#include "model/hidden.hpp"
#include "model/residuals.hpp"
#include "search/marginal.hpp"
#include "search/null_fit.hpp"
#include "search/start.hpp"
#include "steps/dispersion_step.hpp"
#include "steps/together.hpp"

namespace gofar {
namespace {

double deviance_ratio(const Model& model, Index k) {
  const Totals& totals = model.totals(k);
  const double mean =
      model.problem().families[k]->deviance(model.entries(k)) / model.observed_weight(k);
  return mean > 0 && totals.squared_residual > mean * totals.curvature
             ? totals.squared_residual / (mean * totals.curvature)
             : 1;
}

// The variance of an outcome's score if its weights counted rows, over that if they do not:
// sum w r^2 / sum w^2 r^2. It is Kish's factor where the weights are unrelated to the outcome.
double sampling_factor(const Model& model, Index k) {
  const Residuals weighted(model, k);
  const double squares = model.problem().row_loops().dot(weighted[0], 0, weighted[0]);
  return squares > 0 ? model.totals(k).squared_residual / squares : 1;
}

}  // namespace

Ensemble::Ensemble(std::unique_ptr<FoldData> folds, bool shared_starts, const Control& control)
    : folds_(std::move(folds)), shared_starts_(shared_starts) {
  const Problem& problem = data();
  models_ = fit_null_models(*folds_, control);
  // The floor on a variance is relative to what the controls leave unexplained.
  const Vector unexplained = unbounded_dispersion(whole());
  bool floored = false;
  for (Index k = 0; k < problem.outcomes() && problem.dispersion_rule != DispersionRule::fixed;
       ++k) {
    if (problem.families[k]->dispersion != Dispersion::scale) continue;
    floored = floored || unexplained[k] < variance_floor * problem.dispersion[k];
    // An outcome with nothing left to explain keeps its floor, or rounding error would be fitted.
    if (unexplained[k] > 1e-16 * problem.dispersion[k])
      folds_->set_starting_dispersion(k, unexplained[k]);
  }
  if (floored) for_models(length(models_), [&](Index f) { fit_controls(models_[f], control); });
  problem.runtime().for_each(problem.outcomes(), problem.outcome_cost(), [&](Index k) {
    if (problem.families[k]->has_low_deviance)
      folds_->set_deviance_ratio(k, deviance_ratio(whole(), k));
    if (problem.has_sampling_weights) folds_->set_outcome_weight(k, sampling_factor(whole(), k));
  });
  for (const Model& model : models_) screens_.emplace_back(model);
  share_room();
}

void Ensemble::share_room() {
  for (Model& model : models_) model.set_room(held_bytes() / length(models_));
}

// Two models' worth at most: it is rare that several at once have most of the outcomes loaded.
Index Ensemble::held_bytes() const {
  return std::min(data().residual_room, 2 * data().outcomes() * data().residual_bytes());
}

void Ensemble::for_models(Index count, const std::function<void(Index)>& body) const {
  data().runtime().for_each(count, Runtime::heavy, body);
}

void Ensemble::fetch(Indices wanted) {
  std::vector<Model*> all;
  for (Model& model : models_) all.push_back(&model);
  keep_columns(all, std::move(wanted));
}

Models& Ensemble::models() {
  fetch();
  return models_;
}

Snapshots Ensemble::checkpoint() const {
  Snapshots saved(models_.size());
  for_models(length(models_), [&](Index f) {
    saved[f] = std::make_shared<Snapshot>(
        Snapshot{models_[f].estimate(), models_[f].caches(), screens_[f]});
  });
  return saved;
}

void Ensemble::restore(const Snapshots& saved) {
  spares_.clear();
  for (Model& model : models_) model.set_room(0);
  share_room();
  for_models(length(saved), [&](Index f) {
    models_.at(f).assign(saved[f]->estimate, saved[f]->caches);
    screens_[f] = saved[f]->screen;
  });
}

Fits Ensemble::fits(const Snapshots& saved) const {
  Fits all;
  for (Index f = 0; f < length(saved); ++f)
    all.push_back({&models_.at(f).problem(), &models_[f].fold(), &saved[f]->estimate});
  return all;
}

Index Ensemble::bytes_of(const Estimate& estimate) const {
  const Problem& problem = whole().problem();
  // The factors and the solver's own vectors count as a few more outcomes.
  const Index held = problem.holds_all_residuals ? problem.outcomes() : 0;
  return problem.residual_bytes() * (held + 2 * (1 + length(estimate.components)));
}

Snapshots Ensemble::run(const std::vector<Request>& requests) {
  // With a large X, a batch saves passes over it, and so may take more.
  const Index room =
      std::clamp(data().design->stored_bytes() / 2, 2 * workspace_bytes, 16 * workspace_bytes);
  Snapshots results;
  spares_.resize(models_.size());
  for (Range batch; batch.last < length(requests); batch.first = batch.last) {
    Indices requests_of(
        models_.size());  // a model's first request takes itself, and later ones a copy
    Indices copy_of;
    for (Index bytes = 0; batch.last < length(requests); ++batch.last) {
      const auto& [f, start, move] = requests[batch.last];
      if ((bytes += bytes_of(start->estimate)) > room && batch.size() > 0) break;
      copy_of.push_back(requests_of.at(f)++);
    }
    for_models(length(models_), [&](Index f) {
      Models& spares = spares_[f];
      if (!whole().problem().holds_all_residuals && length(spares) >= requests_of[f])
        spares.erase(spares.begin() + std::max<Index>(requests_of[f] - 1, 0), spares.end());
      while (length(spares) + 1 < requests_of[f]) spares.push_back(models_[f].copy());
      const Index share = requests_of[f] > 0 ? held_bytes() / batch.size() : 0;
      models_[f].set_room(share);
      for (Model& spare : spares) spare.set_room(share);
    });
    std::vector<Job> jobs;
    for (Index s = 0; s < batch.size(); ++s) {
      const auto& [f, start, move] = requests[batch.first + s];
      jobs.push_back({copy_of[s] ? &spares_[f][copy_of[s] - 1] : &models_[f], start, move});
    }
    for (auto& made : make_moves(jobs)) results.push_back(std::move(made));
  }
  return results;
}

std::vector<Screening> Ensemble::screenings() {
  std::vector<Screening> all;
  for (Index f = 0; f < learners(); ++f) all.push_back({&models_[f], &screens_[f]});
  return all;
}

void Ensemble::copy_starts() {
  for_models(length(models_) - learners(),
             [&](Index f) { models_[f + 1].assign(whole().estimate()); });
}

Snapshot Ensemble::with_estimate(Index f, Snapshot null, const Snapshot& other) const {
  Estimate& own = null.estimate;
  own.components = other.estimate.components;
  if (folds_->is_merged()) form_factors(models_.at(f).problem(), own);
  for (Index k : moved_outcomes(own)) {
    std::copy_n(other.estimate.beta[k], own.beta.rows(), own.beta[k]);
    own.dispersion[k] = other.estimate.dispersion[k];
    own.parameters[k] = other.estimate.parameters[k];
    null.caches.settled[k] = {}, null.caches.fitted_shapes[k] = {};
  }
  for (Index k = 0; k < data().outcomes() && data().dispersion_rule == DispersionRule::shared;
       ++k) {
    if (data().families[k]->is_sum_of_squares) own.dispersion[k] = other.estimate.dispersion[k];
  }
  return null;
}

bool Ensemble::shares_noise() {
  const Hidden& found = Hidden::of(models_[0]);
  // Otherwise a fold's rows are not the data's, and it finds its own when it needs them.
  if (found.size() == 0 || !(folds_->is_merged() || models_.back().fold().entry_fold)) {
    for_models(length(models_) - 1, [&](Index f) {
      models_[f + 1].hidden = std::make_shared<const Hidden>(models_[f + 1], found);
    });
  }
  return data().outcomes() >= many_outcomes || found.size() > 0;
}

void Ensemble::start_sparse(Seed seed, const ScoreRule& rule, const Control& control) {
  const std::vector<Directions> found = Screen::run(screenings());
  const ScorePenalty penalty(rule, data());
  std::vector<Sequence> solves;
  for (Index f = 0; f < learners(); ++f) {
    const Direction& direction =
        seed == Seed::best_predictor ? found[f].best_predictor : found[f].singular_vector;
    solves.push_back(fit_seed(models_[f], direction, false, penalty, control));
  }
  fetch();
  run_together(data().runtime(), std::move(solves));
  copy_starts();
}

void Ensemble::start_reduced_rank(Index first, Index count, double ridge, const Control& control) {
  gofar::start_reduced_rank(models(), screenings(), first, count, ridge, control);
  copy_starts();
}

void Ensemble::start_marginal(Index count, const PathSettings& settings) {
  const MarginalFit fit = fit_marginal(models(), settings);
  Indices wanted;
  for (Index f = 0; f < learners(); ++f) {
    for (const SparseVector& a : fit.coefficients[f])
      wanted.insert(wanted.end(), a.index.begin(), a.index.end());
  }
  fetch(std::move(wanted));
  for_models(learners(), [&](Index f) {
    start_from_coefficients(models_[f], fit.coefficients[f], count, settings.control);
  });
  copy_starts();
}

void Ensemble::start_given(const SparseVector& a, const Vector& b) {
  fetch(a.index);
  for_models(length(models_), [&](Index f) {
    const Problem& problem = models_[f].problem();
    Component given{a, b, Vector(problem.rows())};
    problem.design->multiply(a, given.z.data());
    models_[f].append(std::move(given));
  });
}

Path Ensemble::tune(Index l, const PathSettings& settings) {
  return std::move(gofar::tune({{&models(), l, &settings}})[0]);
}

std::vector<Path> Ensemble::tune_parallel(const std::vector<PathSettings>& settings) {
  const Index rank = whole().rank(), count = length(models());
  const Index width = 1 + workspace_bytes / (count * bytes_of(whole().estimate()));
  const Runtime& runtime = data().runtime();
  std::vector<Path> paths;
  if (rank == 0) return paths;
  std::vector<Estimate> starts;
  for (const Model& model : models_) starts.push_back(model.estimate());
  std::vector<Estimate> tuned = starts;
  const auto model_of = [&](Index f, Estimate estimate) {
    Model model(folds_->problem(f), folds_->fold(f), std::move(estimate));
    model.set_room(held_bytes() / (count * std::min(width, rank)));
    return model;
  };
  models_.clear();  // to make room for the copies
  for (Index first = 0; first < rank; first += width) {
    std::vector<Models> copies(std::min(width, rank - first));
    std::vector<PathTask> tasks(copies.size());
    for_models(length(copies), [&](Index s) {
      copies[s] = build_models(runtime, count, [&](Index f) { return model_of(f, starts[f]); });
      tasks[s] = {&copies[s], first + s, &settings[first + s]};
    });
    for (Path& path : gofar::tune(tasks)) paths.push_back(std::move(path));
    for (const PathTask& task : tasks) {
      for (Index f = 0; f < count; ++f)
        tuned[f].components[task.l] = (*task.models)[f].component(task.l);
    }
  }
  models_ = build_models(runtime, count, [&](Index f) {
    Model model = model_of(f, std::move(tuned[f]));
    fit_controls(model, settings[0].control);
    return model;
  });
  share_room();
  return paths;
}

Progress Ensemble::polish(const ScoreRule& rule, Control control) {
  control.accept_drift = true;
  for (Model& model : models_) model.set_room(&model == &whole() ? held_bytes() : 0);
  const ScorePenalty penalty(rule, data());
  Progress progress;
  std::vector<Sequence> solves;
  solves.push_back(fit_jointly(models()[0], penalty, control, progress));
  run_together(data().runtime(), std::move(solves));
  share_room();
  return progress;
}

void Ensemble::drop_weakest(Index rank, const Control& control) {
  for_models(length(models_), [&](Index f) { gofar::drop_weakest(models_[f], rank, control); });
}

Progress Ensemble::polish_reduced_rank(double ridge, const Control& control) {
  return fit_reduced_rank(models(), 1, 0, ridge, control);
}

}  // namespace gofar
