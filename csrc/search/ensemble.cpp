#include "search/ensemble.hpp"

#include "search/marginal.hpp"
#include "search/start.hpp"
#include "search/unmix.hpp"
#include "steps/dispersion_step.hpp"

namespace gofar {
namespace {

constexpr Index most_remembered_scores = Index{1} << 25;  // 128 MB

// Builds models in parallel.
Models build(const Runtime& runtime, Index count, const std::function<Model(Index)>& make) {
  std::vector<std::optional<Model>> built(count);
  runtime.for_each(count, Runtime::heavy, [&](Index f) { built[f] = make(f); });
  Models models;
  for (auto& model : built) models.push_back(std::move(*model));
  return models;
}

double total_loss(const Model& model) {
  double sum = 0;
  for (Index k = 0; k < model.problem().outcomes(); ++k) sum += model.loss(k);
  return sum;
}

// A component does not survive if it is no stronger than the best of p q entries of pure noise.
Progress fit_together(Model& model, const ScoreRule& rule, const Control& control) {
  const Problem& problem = model.problem();
  const double noise =
      2 * std::log(static_cast<double>(problem.predictors() * problem.outcomes())) + 2;
  for (;;) {
    const Progress progress =
        solve_newton(model, {0, model.rank()}, ScorePenalty(rule, problem), control);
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
    if (!cleared) return progress;
  }
}

}  // namespace

Ensemble::Ensemble(Problem problem, std::vector<Fold> folds, bool shared_starts,
                   const Control& control)
    : problem_(std::move(problem)), folds_(std::move(folds)), shared_starts_(shared_starts) {
  const Index scores = length(folds_) * problem_.predictors() * problem_.outcomes();
  screens_.assign(folds_.size(), Screen(scores <= most_remembered_scores));
  models_ = build(problem_.runtime(), length(folds_), [&](Index f) {
    Model model(problem_, folds_[f]);
    fit_controls(model, control);
    return model;
  });
  // The floor on a variance is relative to what the controls leave unexplained.
  if (problem_.dispersion_rule == DispersionRule::fixed) return;
  const Vector unexplained = unbounded_dispersion(whole());
  bool floored = false;
  for (Index k = 0; k < problem_.outcomes(); ++k) {
    if (problem_.families[k]->dispersion != Dispersion::scale) continue;
    floored = floored || unexplained[k] < variance_floor * problem_.dispersion[k];
    // An outcome with nothing left to explain keeps its floor, or rounding error would be fitted.
    if (unexplained[k] > 1e-16 * problem_.dispersion[k]) problem_.dispersion[k] = unexplained[k];
  }
  if (floored) for_models(length(models_), [&](Index f) { fit_controls(models_[f], control); });
}

void Ensemble::for_models(Index count, const std::function<void(Index)>& body) {
  problem_.design->trim();
  problem_.runtime().for_each(count, Runtime::heavy, body);
}

Checkpoint Ensemble::checkpoint() const {
  Checkpoint saved;
  for (const Model& model : models_) saved.estimates.push_back(model.estimate());
  return saved;
}

void Ensemble::restore(const Checkpoint& saved) {
  for_models(length(models_), [&](Index f) { models_[f].assign(saved.estimates[f]); });
}

void Ensemble::set_scales(const Vector& scales) {
  if (problem_.dispersion_rule != DispersionRule::per_outcome) return;
  for (Model& model : models_) {
    for (Index k = 0; k < problem_.outcomes(); ++k) {
      if (problem_.families[k]->divides_loss()) model.set_dispersion(k, scales[k]);
    }
  }
}

std::pair<Leads, Leads> Ensemble::screen() {
  Leads broad{std::vector<Vector>(learners())}, sharp = broad;
  for_models(learners(), [&](Index f) {
    Directions found = screens_[f](models_[f]);
    broad.directions[f] = std::move(found.broad);
    sharp.directions[f] = std::move(found.sharp);
  });
  return {std::move(broad), std::move(sharp)};
}

void Ensemble::start(const std::function<void(Index)>& body) {
  for_models(learners(), body);
  for_models(length(models_) - learners(),
             [&](Index f) { models_[f + 1].assign(whole().estimate()); });
}

void Ensemble::start_from(const Leads& leads, bool dense, const ScoreRule& rule,
                          const Control& control) {
  start([&](Index f) {
    start_from_direction(models_[f], leads.directions.at(f), dense, rule, control);
  });
}

void Ensemble::start_reduced_rank(Index first, Index count, double ridge, const Control& control) {
  start([&](Index f) { gofar::start_reduced_rank(models_[f], first, count, ridge, control); });
}

void Ensemble::start_marginal(Index count, const PathSettings& settings) {
  const MarginalFit fit = fit_marginal(models_, settings);
  start([&](Index f) {
    start_from_coefficients(models_[f], fit.coefficients[f], count, settings.control);
  });
}

void Ensemble::start_given(const SparseVector& a, const Vector& b) {
  Component given{a, b, Vector(problem_.rows())};
  problem_.design->multiply(a, given.z.data());
  for_models(length(models_), [&](Index f) { models_[f].append(given); });
}

Path Ensemble::tune(Index l, const PathSettings& settings) {
  problem_.design->trim();
  return gofar::tune(models_, l, settings);
}

std::vector<Path> Ensemble::tune_parallel(const std::vector<PathSettings>& settings, Index width) {
  const Index rank = whole().rank(), count = length(models_);
  const Runtime& runtime = problem_.runtime();
  std::vector<Path> paths(rank);
  if (rank == 0) return paths;
  const Checkpoint starts = checkpoint();
  Checkpoint tuned = starts;
  models_.clear();  // to make room for the copies
  for (Index first = 0; first < rank; first += width) {
    for_models(std::min(width, rank - first), [&](Index offset) {
      const Index l = first + offset;
      Models copies = build(
          runtime, count, [&](Index f) { return Model(problem_, folds_[f], starts.estimates[f]); });
      paths[l] = gofar::tune(copies, l, settings[l]);
      for (Index f = 0; f < count; ++f) tuned.estimates[f].components[l] = copies[f].component(l);
    });
  }
  models_ = build(runtime, count, [&](Index f) {
    Model model(problem_, folds_[f], std::move(tuned.estimates[f]));
    fit_controls(model, settings[0].control);
    return model;
  });
  return paths;
}

void Ensemble::refit(const ScoreRule& rule, const Control& control) {
  for_models(length(models_), [&](Index f) {
    unmix(models_[f]);
    fit_together(models_[f], rule, control);
  });
}

Progress Ensemble::polish(const ScoreRule& rule, Control control) {
  control.accept_drift = true;
  return fit_together(models_[0], rule, control);
}

void Ensemble::drop_weakest(const Control& control) {
  for_models(length(models_), [&](Index f) {
    Model& model = models_[f];
    std::vector<double> strengths;
    for (Index l = 0; l < model.rank(); ++l) strengths.push_back(strength(model, l));
    const Index weakest = std::min_element(strengths.begin(), strengths.end()) - strengths.begin();
    model.remove(weakest);
    fit_controls(model, control);
  });
}

Progress Ensemble::polish_reduced_rank(double ridge, const Control& control) {
  return gofar::start_reduced_rank(whole(), 0, 0, ridge, control);
}

}  // namespace gofar
