#include "search/ensemble.hpp"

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
      model.replace(l, model.zero_component());
      cleared = true;
    }
    if (!cleared) return progress;
  }
}

}  // namespace

Ensemble::Ensemble(Problem problem, const std::vector<Fold>& folds, const Control& control)
    : problem_(std::move(problem)), directions_(folds.size()) {
  const Index scores = length(folds) * problem_.predictors() * problem_.outcomes();
  screens_.assign(folds.size(), Screen(scores <= most_remembered_scores));
  models_ = build(problem_.runtime(), length(folds), [&](Index f) {
    Model model(problem_, folds[f]);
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
  for (const Model& model : models_) saved.estimates.push_back(model.estimate);
  return saved;
}

void Ensemble::restore(const Checkpoint& saved) {
  for_models(length(models_), [&](Index f) { models_[f].assign(saved.estimates[f]); });
}

Vector Ensemble::held_out_rows() {
  const Index n = problem_.rows();
  Matrix by_fold(n, length(models_) - 1);
  for_models(by_fold.columns(), [&](Index f) { models_[f + 1].add_held_out_rows(by_fold[f]); });
  Vector rows(n);
  for (Index f = 0; f < by_fold.columns(); ++f) {
    problem_.kernels().float64.add(by_fold[f], 0, 1, nullptr, rows.data(), n);
  }
  return rows;
}

Vector Ensemble::held_out_dispersion() {
  Vector dispersion = unbounded_dispersion(whole());
  if (problem_.dispersion_rule != DispersionRule::per_outcome) return dispersion;
  Vector residual(problem_.rows()), curvature(problem_.rows());
  for (Index k = 0; k < problem_.outcomes(); ++k) {
    const Family& family = *problem_.families[k];
    if (family.dispersion != Dispersion::scale) continue;
    double squares = 0, weight = 0;
    for (Index f = 1; f < length(models_); ++f) {
      const Totals totals =
          family.evaluate(models_[f].entries(k, true), residual.data(), curvature.data());
      squares += totals.squared_residual;
      weight += totals.curvature;
    }
    if (squares > 0) dispersion[k] = squares / weight;
  }
  return dispersion;
}

void Ensemble::share() {
  if (!share_starts) return;
  for_models(length(models_) - 1, [&](Index f) { models_[f + 1].assign(whole().estimate); });
}

void Ensemble::screen() {
  for_models(learners(), [&](Index f) { directions_[f] = screens_[f](models_[f]); });
}

void Ensemble::start_sparse(bool sharp, const ScoreRule& rule, const Control& control) {
  for_models(learners(), [&](Index f) {
    gofar::start_sparse(models_[f], sharp ? directions_[f].sharp : directions_[f].broad, rule,
                        control);
  });
  share();
}

Progress Ensemble::start_reduced_rank(Index first, Index count, double ridge,
                                      const Control& control) {
  std::vector<Progress> progress(learners());
  for_models(learners(), [&](Index f) {
    progress[f] = gofar::start_reduced_rank(models_[f], first, count, ridge, control);
  });
  share();
  return progress[0];
}

void Ensemble::start_marginal(Index count, const PathSettings& settings) {
  const MarginalFit fit = fit_marginal(settings);
  for_models(learners(), [&](Index f) {
    start_from_coefficients(models_[f], fit.coefficients[f], count, settings.control);
  });
  share();
}

void Ensemble::start_given(const SparseVector& a, const Vector& b) {
  Component given{a, b, Vector(problem_.rows())};
  problem_.design->multiply(a, given.z.data());
  for_models(length(models_), [&](Index f) {
    models_[f].estimate.components.push_back(given);
    models_[f].evaluate(loaded_outcomes(given));
  });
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
  Checkpoint tuned = checkpoint();
  for (Model& model : models_) model.release();
  for (Index first = 0; first < rank; first += width) {
    for_models(std::min(width, rank - first), [&](Index offset) {
      const Index l = first + offset;
      Models copies = build(runtime, count, [&](Index f) {
        Model copy = models_[f];
        copy.evaluate_all();
        return copy;
      });
      paths[l] = gofar::tune(copies, l, settings[l]);
      for (Index f = 0; f < count; ++f)
        tuned.estimates[f].components[l] = std::move(copies[f].component(l));
    });
  }
  for_models(count, [&](Index f) {
    models_[f].assign(std::move(tuned.estimates[f]));
    fit_controls(models_[f], settings[0].control);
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
    model.replace(weakest, model.zero_component());
    model.estimate.components.erase(model.estimate.components.begin() + weakest);
    fit_controls(model, control);
  });
}

MarginalFit Ensemble::fit_marginal(const PathSettings& settings) {
  problem_.design->trim();
  return gofar::fit_marginal(models_, settings);
}

}  // namespace gofar
