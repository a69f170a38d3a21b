#include "steps/newton.hpp"

#include "steps/dispersion_step.hpp"
#include "steps/outcome_step.hpp"
#include "steps/predictor_step.hpp"
#include "steps/working_set.hpp"

namespace gofar {
namespace {

// Steps this much smaller than the tolerance are not worth a pass over the outcomes.
constexpr double negligible_share = 0.1;
constexpr double search_reduction = 0.03;
// At the default tolerance, a tenth of a standard error for each coefficient.
constexpr double drift_allowance = 1e4;

double coefficients(const Model& model) {
  Index count = 0;
  for (const Component& component : model.estimate().components)
    count += count_nonzero(component.a.value) + count_nonzero(component.b);
  return static_cast<double>(count);
}

}  // namespace

Progress solve_newton(Model& model, Range components, const Penalty& penalty,
                      const Control& control) {
  double enough = control.smallest_step(model) * static_cast<double>(components.size());
  double negligible = negligible_share * enough;
  PredictorStep predictor_step(model, components);
  std::vector<BlockPenalty> blocks(components.size());
  const auto penalties = [&](auto side) -> const std::vector<BlockPenalty>& {
    for (Index m = 0; m < components.size(); ++m)
      blocks[m] = (penalty.*side)(model.component(components.first + m));
    return blocks;
  };
  // Clears the components that have reached zero, and says whether any is left.
  const auto any_alive = [&] {
    bool alive = false;
    for (Index l = components.first; l < components.last; ++l) {
      const Component& component = model.component(l);
      if (!component.is_zero()) {
        alive = true;
      } else if (component.a.size() > 0 || count_nonzero(component.b) > 0) {
        model.replace(l, model.zero_component());
      }
    }
    return alive;
  };

  if (!control.warm) update_working_sets(model, components, penalty, control.lookahead);
  Index unchecked = 0;
  double earlier_size = infinity;
  for (Index iteration = 1; iteration <= control.max_iterations; ++iteration) {
    double size = predictor_step.take(penalties(&Penalty::on_predictors), negligible);
    if (!any_alive()) return {iteration, fit_controls(model, control).converged};
    penalty.balance(model, components);
    size += outcome_step(model, components, penalties(&Penalty::on_outcomes), negligible);
    if (!any_alive()) return {iteration, fit_controls(model, control).converged};
    penalty.balance(model, components);
    if (control.fit_dispersion) size += dispersion_step(model, negligible);

    if (control.searching && control.warm && iteration == 1) {
      enough = std::max(enough, search_reduction * size);
      negligible = negligible_share * enough;
    }
    if (control.accept_drift && iteration % control.patience == 0) {
      const double noise =
          drift_allowance * control.tolerance * control.tolerance * coefficients(model);
      if (size <= noise && 4 * size > earlier_size) return {iteration, true};
      earlier_size = size;
    }
    if (size > enough && ++unchecked < control.patience) continue;
    unchecked = 0;
    const Index violations = update_working_sets(model, components, penalty, control.lookahead);
    if (size <= enough && violations == 0) return {iteration, true};
  }
  return {control.max_iterations, false};
}

Progress fit_scores(Model& model, const Control& control) {
  model.rewrite([&](std::vector<Component>& all) {
    for (Component& component : all) component.a = component.a.dense(model.problem().predictors());
  });
  PredictorStep predictor_step(model, {0, model.rank()});
  const std::vector<BlockPenalty> priors(model.rank(), {nullptr, 0, 1});
  for (Index iteration = 1; iteration <= control.max_iterations; ++iteration) {
    if (predictor_step.take(priors, 0) <= control.smallest_step(model)) return {iteration, true};
  }
  return {control.max_iterations, false};
}

Progress fit_controls(Model& model, const Control& control) {
  // From above, Newton's method lowers a log mean by about one a step, and offsets can be large.
  constexpr Index most_iterations = 500;
  const double enough = control.smallest_step(model), negligible = negligible_share * enough;
  for (Index iteration = 1; iteration <= most_iterations; ++iteration) {
    double size = outcome_step(model, {}, {}, negligible);
    if (control.fit_dispersion) size += dispersion_step(model, negligible);
    if (size <= enough) return {iteration, true};
  }
  return {most_iterations, false};
}

Estimate fit_controls_beside(const Model& model, const Columns& effects, const Control& control) {
  Problem problem = model.problem();
  Matrix offset(problem.rows(), problem.outcomes());
  for (Index k = 0; k < offset.columns(); ++k) {
    for (Index i = 0; i < offset.rows(); ++i)
      offset[k][i] = effects[k][i] + (problem.offset.data ? problem.offset[k][i] : 0);
  }
  problem.offset = {offset[0], offset.columns(), offset.stride()};
  Model copy(problem, model.fold(), {{}, model.estimate().beta, model.estimate().dispersion});
  fit_controls(copy, control);
  return {{}, copy.estimate().beta, unbounded_dispersion(copy)};
}

}  // namespace gofar
