#include "search/ensemble.hpp"

#include <optional>
#include <stdexcept>
#include <utility>

#include "model/hidden.hpp"
#include "penalty/loading_prior.hpp"
#include "search/marginal.hpp"
#include "search/start.hpp"
#include "search/unmix.hpp"
#include "steps/dispersion_step.hpp"
#include "steps/together.hpp"

namespace gofar {
namespace {

// Builds models in parallel.
Models build(const Runtime& runtime, Index count, const std::function<Model(Index)>& make) {
  std::vector<std::optional<Model>> built(count);
  runtime.for_each(count, Runtime::heavy, [&](Index f) { built[f] = make(f); });
  Models models;
  for (auto& model : built) models.push_back(std::move(*model));
  return models;
}

Index live_count(const Estimate& estimate) {
  return std::count_if(estimate.components.begin(), estimate.components.end(),
                       [](const Component& component) { return !component.is_zero(); });
}

double total_loss(const Model& model) {
  double sum = 0;
  for (Index k = 0; k < model.problem().outcomes(); ++k) sum += model.loss(k);
  return sum;
}

double deviance_ratio(const Model& model, Index k) {
  const Totals& totals = model.totals(k);
  const double mean =
      model.problem().families[k]->deviance(model.entries(k)) / model.observed_weight(k);
  return mean > 0 && totals.squared_residual > mean * totals.curvature
             ? totals.squared_residual / (mean * totals.curvature)
             : 1;
}

// A component does not survive if it is no stronger than the best of p q entries of pure noise.
bool clear_noise(Model& model) {
  const Problem& problem = model.problem();
  const double noise =
      2 * std::log(static_cast<double>(problem.predictors() * problem.outcomes())) + 2;
  bool cleared = false;
  for (Index l = 0; l < model.rank(); ++l) {
    if (model.component(l).is_zero() || strength(model, l) > noise) continue;
    // A separable outcome has next to no curvature, so the loss itself has the last word.
    Component weak = model.component(l);
    const double with = total_loss(model);
    model.replace(l, model.zero_component());
    if (total_loss(model) - with > noise) {
      model.replace(l, std::move(weak));
    } else {
      cleared = true;
    }
  }
  return cleared;
}

double log_choices(Index total, Index chosen) {
  double sum = 0;
  for (Index i = 0; i < chosen; ++i) sum += std::log(static_cast<double>(total - i) / (i + 1));
  return sum;
}

// Whether noise gives as much as the last component, on the best choice of so many outcomes and of
// so many predictors that the others do not use.
bool could_be_chance(const Model& model) {
  const Problem& problem = model.problem();
  const Index last = model.rank() - 1;
  std::vector<bool> is_used(problem.predictors());
  Index fresh = 0;
  for (Index l = 0; l <= last; ++l) {
    const SparseVector used = model.component(l).a.nonzeros();
    for (Index j : used.index) {
      fresh += l == last && !is_used[j];
      is_used[j] = true;
    }
  }
  return strength(model, last) / 2 <
         log_choices(problem.predictors(), fresh) +
             log_choices(problem.outcomes(), count_nonzero(model.component(last).b));
}

// Fits all the components, and again for as long as one is over a cap or turns out to be noise.
Sequence fit_together(Model& model, const ScorePenalty& penalty, const Control& control,
                      Progress& progress) {
  return Sequence([&](const Progress* before) -> std::unique_ptr<Newton> {
    const Range all{0, model.rank()};
    if (before) progress = *before;
    if (before && !penalty.tighten(model, all) && !clear_noise(model)) return nullptr;
    return std::make_unique<Newton>(model, all, penalty, control);
  });
}

// Moves the first item, and those after the next `count`, to `resting`.
template <class Item>
void put_to_rest(std::vector<Item>& items, Index count, std::vector<Item>& resting) {
  std::vector<Item> kept;
  for (Index f = 0; f < length(items); ++f)
    (0 < f && f <= count ? kept : resting).push_back(std::move(items[f]));
  items = std::move(kept);
}

template <class Item>
void wake(std::vector<Item>& items, std::vector<Item>& resting) {
  resting.insert(resting.begin() + 1, std::make_move_iterator(items.begin()),
                 std::make_move_iterator(items.end()));
  items = std::exchange(resting, {});
}

}  // namespace

Ensemble::Ensemble(std::unique_ptr<Division> division, bool shared_starts, const Control& control)
    : division_(std::move(division)), shared_starts_(shared_starts) {
  const Problem& problem = data();
  models_ = build(problem.runtime(), division_->size(), [&](Index f) {
    Model model(division_->problem(f), division_->fold(f));
    fit_controls(model, control);
    return model;
  });
  // The floor on a variance is relative to what the controls leave unexplained.
  const Vector unexplained = unbounded_dispersion(whole());
  bool floored = false;
  for (Index k = 0; k < problem.outcomes() && problem.dispersion_rule != DispersionRule::fixed;
       ++k) {
    if (problem.families[k]->dispersion != Dispersion::scale) continue;
    floored = floored || unexplained[k] < variance_floor * problem.dispersion[k];
    // An outcome with nothing left to explain keeps its floor, or rounding error would be fitted.
    if (unexplained[k] > 1e-16 * problem.dispersion[k])
      division_->set_starting_dispersion(k, unexplained[k]);
  }
  if (floored) for_models(length(models_), [&](Index f) { fit_controls(models_[f], control); });
  for (Index k = 0; k < problem.outcomes(); ++k) {
    if (problem.families[k]->has_low_deviance)
      division_->set_deviance_ratio(k, deviance_ratio(whole(), k));
  }
  for (Index f = 0; f < learners(); ++f) screens_.emplace_back(models_[f]);
}

void Ensemble::for_models(Index count, const std::function<void(Index)>& body) {
  data().runtime().for_each(count, Runtime::heavy, body);
}

void Ensemble::fetch(Indices wanted) {
  if (!data().design->is_wide()) return;
  for (const Model& model : models_) {
    for (const Component& component : model.estimate().components) {
      if (component.dense) continue;
      wanted.insert(wanted.end(), component.a.index.begin(), component.a.index.end());
      if (const auto& list = component.shortlist)
        wanted.insert(wanted.end(), list->predictors.begin(), list->predictors.end());
    }
  }
  data().design->keep(wanted);
}

Models& Ensemble::models() {
  fetch();
  return models_;
}

Checkpoint Ensemble::checkpoint() const {
  Checkpoint saved;
  for (const Model& model : models_) saved.estimates.push_back(model.estimate());
  return saved;
}

void Ensemble::restore(const Checkpoint& saved) {
  const Index first = !resting_.empty() && length(saved.estimates) == division_->size();
  if (!first && saved.estimates.size() != models_.size())
    throw std::logic_error("the checkpoint is of other folds");
  for_models(length(models_), [&](Index f) { models_[f].assign(saved.estimates[first + f]); });
}

void Ensemble::narrow(Index count) {
  if (shared_starts_ || !resting_.empty() || count < 1 || count >= length(models_))
    throw std::logic_error("the ensemble cannot be narrowed to these folds");
  put_to_rest(models_, count, resting_);
  put_to_rest(screens_, count, resting_screens_);
}

void Ensemble::widen() {
  if (resting_.empty()) return;
  for_models(length(resting_), [&](Index f) {
    Estimate estimate = whole().estimate();
    if (division_->is_merged()) form_factors(resting_[f].problem(), estimate);
    resting_[f].assign(std::move(estimate));
  });
  wake(models_, resting_);
  wake(screens_, resting_screens_);
}

void Ensemble::set_scales(const Vector& scales) {
  if (data().dispersion_rule != DispersionRule::per_outcome) return;
  for (Model& model : models_) {
    for (Index k = 0; k < data().outcomes(); ++k) {
      if (data().families[k]->divides_loss()) model.set_dispersion(k, scales[k]);
    }
  }
}

std::pair<Leads, Leads> Ensemble::screen() {
  Leads broad, sharp;
  for (Directions& found : Screen::run(screens_, models_, {0, learners()})) {
    broad.leads.push_back(std::move(found.broad));
    sharp.leads.push_back(std::move(found.sharp));
  }
  return {std::move(broad), std::move(sharp)};
}

void Ensemble::copy_starts() {
  for_models(length(models_) - learners(),
             [&](Index f) { models_[f + 1].assign(whole().estimate()); });
}

void Ensemble::start_from(const Leads& leads, bool dense, const ScoreRule& rule,
                          const Control& control) {
  start({0, learners()}, leads, dense, rule, control);
  copy_starts();
}

bool Ensemble::try_another(bool sharp, const ScoreRule& start_rule, const Control& start_control,
                           const ScoreRule& rule, const Control& control) {
  if (shared_starts_) throw std::logic_error("the folds must learn their own starts");
  Estimate saved = whole().estimate();
  const auto has_grown = [&] { return live_count(whole().estimate()) > live_count(saved); };
  for (const Range which : {Range{0, 1}, Range{1, learners()}}) {
    if (which.size() == 0) break;
    Leads leads;
    for (Directions& found : Screen::run(screens_, models_, which))
      leads.leads.push_back(std::move(sharp ? found.sharp : found.broad));
    start(which, leads, false, start_rule, start_control);
    // On a wide X, the folds' turn costs several passes, so the first is a cheap and strict test.
    Control own = control;
    own.frugal = which.first == 0 && data().design->is_wide();
    if (has_grown()) refit(which, rule, own);
    // Beside shared noise the lead's evidence is the better test, since it allows for that.
    const bool is_proven = shares_noise(models_[0]) && leads.leads[0].threshold >= 0;
    for (Index f = std::max<Index>(1, which.first); f < which.last; ++f) {
      if (live_count(models_[f].estimate()) < models_[f].rank())
        screens_[f].learn_from_failed(models_[f], leads.leads[f]);
    }
    if (has_grown() && (is_proven || !own.frugal || !could_be_chance(whole()))) continue;
    models_[0].assign(std::move(saved));
    return screens_[0].learn_from_failed(whole(), leads.leads[0]) &&
           try_another(sharp, start_rule, start_control, rule, control);
  }
  return true;
}

void Ensemble::make_dense() {
  for (Model& model : models_) {
    model.rewrite([&](std::vector<Component>& all) {
      for (Component& component : all) {
        component.a = component.a.dense(data().predictors());
        component.dense = true, component.shortlist = nullptr;
      }
    });
  }
}

void Ensemble::start(Range which, const Leads& leads, bool dense, const ScoreRule& rule,
                     const Control& control) {
  const ScorePenalty penalty(rule, data());
  std::vector<Sequence> solves;
  for (Index f = which.first; f < which.last; ++f) {
    const Range added = append_seed(models_[f], leads.leads.at(f), dense);
    solves.emplace_back([&, f, added](const Progress* before) -> std::unique_ptr<Newton> {
      if (before && !penalty.tighten(models_[f], added)) return nullptr;
      return std::make_unique<Newton>(models_[f], added, penalty, control);
    });
  }
  fetch();
  run_together(data().runtime(), std::move(solves));
}

void Ensemble::start_reduced_rank(Index first, Index count, double ridge, const Control& control) {
  gofar::start_reduced_rank(models(), screens_, first, count, ridge, control);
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

std::vector<Path> Ensemble::tune_parallel(const std::vector<PathSettings>& settings, Index width) {
  const Index rank = whole().rank(), count = length(models());
  const Runtime& runtime = data().runtime();
  std::vector<Path> paths;
  if (rank == 0) return paths;
  const Checkpoint starts = checkpoint();
  Checkpoint tuned = starts;
  const auto model_of = [&](Index f, Estimate estimate) {
    return Model(division_->problem(f), division_->fold(f), std::move(estimate));
  };
  models_.clear();  // to make room for the copies
  for (Index first = 0; first < rank; first += width) {
    std::vector<Models> copies(std::min(width, rank - first));
    std::vector<PathTask> tasks(copies.size());
    for_models(length(copies), [&](Index s) {
      copies[s] = build(runtime, count, [&](Index f) { return model_of(f, starts.estimates[f]); });
      tasks[s] = {&copies[s], first + s, &settings[first + s]};
    });
    for (Path& path : gofar::tune(tasks)) paths.push_back(std::move(path));
    for (const PathTask& task : tasks) {
      for (Index f = 0; f < count; ++f)
        tuned.estimates[f].components[task.l] = (*task.models)[f].component(task.l);
    }
  }
  models_ = build(runtime, count, [&](Index f) {
    Model model = model_of(f, std::move(tuned.estimates[f]));
    fit_controls(model, settings[0].control);
    return model;
  });
  return paths;
}

void Ensemble::refit(Range which, const ScoreRule& rule, const Control& control) {
  const ScorePenalty penalty(rule, data());
  fetch();
  for_models(which.size(), [&](Index s) {
    Model& model = models_[which.first + s];
    unmix(model);
    if (rule.prior_multiple > 0) learn_loading_priors(model);
    ScorePenalty::loosen(model);
  });
  std::vector<Progress> progress(models_.size());
  std::vector<Sequence> solves;
  for (Index f = which.first; f < which.last; ++f)
    solves.push_back(fit_together(models_[f], penalty, control, progress[f]));
  run_together(data().runtime(), std::move(solves));
}

Progress Ensemble::polish(const ScoreRule& rule, Control control) {
  control.accept_drift = true;
  const ScorePenalty penalty(rule, data());
  Progress progress;
  std::vector<Sequence> solves;
  solves.push_back(fit_together(models()[0], penalty, control, progress));
  run_together(data().runtime(), std::move(solves));
  return progress;
}

void Ensemble::drop_weakest(const Control& control) {
  for_models(length(models_), [&](Index f) {
    Model& model = models_[f];
    // Noise that a factor's outcomes share adds to its strength, and is no evidence.
    std::vector<double> strengths;
    for (Index l = 0; l < model.rank(); ++l)
      strengths.push_back(strength(model, l) / model.component(l).excess_variance);
    const Index weakest = std::min_element(strengths.begin(), strengths.end()) - strengths.begin();
    model.remove(weakest);
    fit_controls(model, control);
  });
}

Progress Ensemble::polish_reduced_rank(double ridge, const Control& control) {
  return fit_reduced_rank(models(), 1, 0, ridge, control);
}

}  // namespace gofar
