#include "search/start.hpp"

#include "model/rotation.hpp"
#include "penalty/ridge.hpp"
#include "search/screen.hpp"

namespace gofar {
namespace {

Range append(Model& model, const Vector& b, bool dense = false) {
  Component seed = model.zero_component();
  seed.b = b;
  seed.dense = dense;
  if (dense) seed.a = seed.a.dense(model.problem().predictors());
  model.append(std::move(seed));
  return {model.rank() - 1, model.rank()};
}

}  // namespace

void start_from_direction(Model& model, const Vector& b, bool dense, const ScoreRule& rule,
                          const Control& control) {
  solve_newton(model, append(model, b, dense), ScorePenalty(rule, model.problem()), control);
}

Progress start_reduced_rank(Model& model, Index first, Index count, double ridge,
                            const Control& control) {
  const Problem& problem = model.problem();
  const Ridge penalty(ridge * squared_norm(problem.design->spread()), problem);
  Control rough = control;
  rough.max_iterations = 3;
  Screen screen;
  for (Index added = 0; added < count; ++added) {
    solve_newton(model, append(model, screen(model).broad), penalty, rough);
  }
  const Range all{first, model.rank()};
  if (all.size() == 0) return {};
  penalty.balance(model, all);
  const Progress progress = solve_newton(model, all, penalty, control);
  orthogonalise(model, all, Orthogonal::factors);
  return progress;
}

void start_from_coefficients(Model& model, const std::vector<SparseVector>& coefficients,
                             Index count, const Control& control) {
  const Index first = model.rank();
  for (Index k = 0; k < length(coefficients); ++k) {
    if (count_nonzero(coefficients[k].value) == 0) continue;
    Component column = model.zero_component();
    column.a = coefficients[k];
    column.b[k] = 1;
    model.problem().design->multiply(column.a, column.z.data());
    model.append(std::move(column));
  }
  if (model.rank() > first) orthogonalise(model, {first, model.rank()}, Orthogonal::factors);
  model.edit([&](Estimate& estimate) {
    estimate.components.resize(first + count, model.zero_component());
  });
  fit_controls(model, control);
}

}  // namespace gofar
