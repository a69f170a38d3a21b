#include "search/windows.hpp"

#include "inference/screening.hpp"
#include "model/residuals.hpp"
#include "search/held_out.hpp"
#include "search/one_outcome.hpp"
#include "steps/outcome_step.hpp"

namespace gofar {
namespace {

// Of an effect that is kept: its log evidence, and a predictor's probability over the likeliest's.
constexpr double least_evidence = 2, least_share = 0.05;

// For a model of one outcome.
SparseVector single_effects(const Model& model, const inference::Request& request) {
  const Problem& problem = model.problem();
  const Index n = problem.rows();
  Vector per_count(model.inverse_row_weights(), model.inverse_row_weights() + n);
  for (double& value : per_count) value = problem.has_sampling_weights ? value > 0 : value;
  inference::Sample sample{problem.design, model.fold().train, per_count.data(), {}};
  for (Index c = 0; c < problem.controls.count; ++c) sample.controls.push_back(problem.controls[c]);
  // Merged rows do not show the noise, and a fit leaves some families less than they can have.
  const bool is_known = model.fold().data_rows != n ||
                        problem.families[0]->dispersion == Dispersion::none ||
                        problem.families[0]->dispersion == Dispersion::excess;
  const Residuals own(model, 0, Residuals::with_curvatures);
  const inference::Regressions outcome(
      sample, {inference::regression_of(sample, own[0], own.curvatures[0], nullptr,
                                        is_known / model.precision(0))});
  return inference::Screening(outcome, request, true)
      .found()
      .coefficients(least_evidence, least_share)[0];
}

// Those are one Newton step from no effects, and so their common size is fitted with the controls.
SparseVector fit_window(Model& model, const inference::Request& request) {
  Component component{single_effects(model, request), {0.0}, Vector(model.problem().rows())};
  if (component.a.size() == 0) return {};
  model.problem().design->multiply(component.a, component.z.data());
  model.replace(1, component);
  const bool is_linear = model.problem().families[0]->is_sum_of_squares;
  for (int step = 0; step < (is_linear ? 1 : 8); ++step) {
    if (outcome_step(model, {1, 2}, {BlockPenalty{}}, 0, false) < 1e-3) break;
  }
  for (double& value : component.a.value) value *= model.component(1).b[0];
  return component.a.nonzeros();
}

}  // namespace

void for_windows(Design& x, const std::vector<Chosen>& windows, const double* weights,
                 const std::function<void(Index, Indices)>& body) {
  for (Index first = 0, last = 0; first < length(windows); first = last) {
    std::vector<bool> is_wanted(x.columns());
    Indices wanted;
    for (; last < length(windows) && length(wanted) * x.column_bytes() < workspace_bytes; ++last) {
      for (Index s = 0; s < windows[last].count; ++s) {
        const Index j = windows[last][s];
        if (!is_wanted[j]) is_wanted[j] = true, wanted.push_back(j);
      }
    }
    x.keep(wanted);
    x.runtime().for_each(last - first, Runtime::heavy, [&](Index s) {
      const Chosen window = windows[first + s];
      Indices usable;
      std::copy_if(window.index, window.index + window.count, std::back_inserter(usable),
                   [&](Index j) { return x.spread()[j] > 0 && weights[j] > 0; });
      body(first + s, std::move(usable));
      x.runtime().count_outcomes(1);
    });
  }
}

MarginalFit fit_windows(const Models& models, const std::vector<Chosen>& windows, bool in_folds) {
  const Problem& whole = models[0].problem();
  const Index q = whole.outcomes();
  MarginalFit fit{{models.size(), std::vector<SparseVector>(q)},
                  Matrix(models[0].fold().data_rows, q),
                  Vector(q),
                  {}};
  Vector weights(whole.predictors());
  for (Index j = 0; j < length(weights); ++j)
    weights[j] = std::isfinite(whole.predictor_weights[j]);
  for_windows(*whole.design, windows, weights.data(), [&](Index k, Indices usable) {
    OneOutcome own(models, k);
    const inference::Request request{std::move(usable), weights.data(), true};
    for (Index f = 0; f < (in_folds ? length(models) : 1) && !request.predictors.empty(); ++f)
      fit.coefficients[f][k] = fit_window(own.models[f], request);
    if (in_folds)
      std::copy_n(held_out_theta(fits_of(own.models), {0, 1})[0], fit.held_out.rows(),
                  fit.held_out[k]);
  });
  return fit;
}

}  // namespace gofar
