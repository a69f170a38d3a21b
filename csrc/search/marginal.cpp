#include "search/marginal.hpp"

#include "search/held_out.hpp"
#include "search/one_outcome.hpp"

namespace gofar {

namespace {

void fit_batch(const Models& models, Range outcomes, const PathSettings& given, MarginalFit& fit,
               std::vector<Progress>& progress) {
  const Runtime& runtime = models[0].problem().runtime();
  std::vector<std::optional<OneOutcome>> columns(outcomes.size());
  std::vector<PathSettings> settings(outcomes.size(), given);
  std::vector<PathTask> tasks(outcomes.size());
  runtime.for_each(outcomes.size(), Runtime::heavy, [&](Index s) {
    const Index k = outcomes.first + s;
    settings[s].gamma = 0, settings[s].is_cross_fitted = true;
    // A variance that shrank along the path would undo the penalty.
    settings[s].control.fit_dispersion =
        models[0].problem().families[k]->dispersion == Dispersion::shape;
    tasks[s] = {&columns[s].emplace(models, k).models, 1, &settings[s]};
  });
  const std::vector<Path> paths = tune(tasks);
  runtime.for_each(outcomes.size(), Runtime::heavy, [&](Index s) {
    const Index k = outcomes.first + s;
    for (Index f = 0; f < length(models); ++f) {
      const Component& component = columns[s]->models[f].component(1);
      for (Index t = 0; t < component.a.size(); ++t) {
        const double value = component.a.value[t] * component.b[0];
        if (value != 0) fit.coefficients[f][k].append(component.a.index[t], value);
      }
    }
    std::copy_n(held_out_theta(fits_of(columns[s]->models), {0, 1})[0], fit.held_out.rows(),
                fit.held_out[k]);
    const Path& path = paths[s];
    fit.lambdas[k] = path.chosen < 0 ? path.lambda_max : path.lambdas[path.chosen];
    progress[k] = path.progress;
  });
  runtime.count_outcomes(outcomes.size());
}

}  // namespace

MarginalFit fit_marginal(const Models& models, const PathSettings& settings) {
  const Problem& whole = models[0].problem();
  const Index q = whole.outcomes();
  MarginalFit fit{{models.size(), std::vector<SparseVector>(q)},
                  Matrix(models[0].fold().data_rows, q),
                  Vector(q),
                  {}};
  std::vector<Progress> progress(q);
  if (whole.design->is_wide()) {
    // Outcomes take their paths together. About so many vectors are alive for each model.
    const Index bytes = 8 * (whole.predictors() + 10 * whole.rows()) * length(models);
    const Index width = std::max<Index>(1, workspace_bytes / bytes);
    for (Index first = 0; first < q; first += width) {
      whole.design->keep({});
      fit_batch(models, {first, std::min(q, first + width)}, settings, fit, progress);
    }
  } else {
    whole.runtime().for_each(q, Runtime::heavy, [&](Index k) {
      fit_batch(models, {k, k + 1}, settings, fit, progress);
    });
  }
  for (const Progress& outcome : progress) fit.progress.include(outcome);
  return fit;
}

}  // namespace gofar
