#include "search/start.hpp"

#include "model/rotation.hpp"
#include "penalty/ridge.hpp"
#include "steps/together.hpp"

namespace gofar {
namespace {

Ridge ridge_penalty(const Problem& problem, double ridge) {
  return {ridge * squared_norm(problem.design->spread()), problem};
}

}  // namespace

Range append_seed(Model& model, const Direction& direction, bool dense) {
  Component seed = model.zero_component();
  seed.b = direction.b;
  seed.dense = dense;
  seed.loading_threshold = direction.threshold;
  seed.allows_for_hidden = direction.allows_for_hidden;
  if (dense) {
    seed.a = seed.a.dense(model.problem().predictors());
  } else {
    seed.shortlist = direction.shortlist;
  }
  model.append(std::move(seed));
  return {model.rank() - 1, model.rank()};
}

void start_reduced_rank(Models& models, const std::vector<Screening>& screenings, Index first,
                        Index count, double ridge, const Control& control) {
  const Ridge penalty = ridge_penalty(models[0].problem(), ridge);
  Control rough = control;
  rough.max_iterations = 3;
  for (Index added = 0; added < count; ++added) {
    const std::vector<Directions> found = Screen::run(screenings);
    std::vector<Sequence> solves;
    for (Index f = 0; f < length(screenings); ++f) {
      solves.push_back(once([&, f] {
        return std::make_unique<Newton>(
            models[f], append_seed(models[f], {found[f].singular_vector.b}), penalty, rough);
      }));
    }
    run_together(models[0].problem().runtime(), std::move(solves));
  }
  fit_reduced_rank(models, length(screenings), first, ridge, control);
}

Progress fit_reduced_rank(Models& models, Index learners, Index first, double ridge,
                          const Control& control) {
  const Ridge penalty = ridge_penalty(models[0].problem(), ridge);
  const Range all{first, models[0].rank()};
  Progress whole;
  std::vector<Sequence> solves;
  for (Index f = 0; f < learners && all.size() > 0; ++f) {
    solves.push_back(once(
        [&, f] {
          penalty.balance(models[f], all);
          return std::make_unique<Newton>(models[f], all, penalty, control);
        },
        [&, f](const Progress& progress) {
          orthogonalise(models[f], all, Orthogonal::factors);
          if (f == 0) whole = progress;
        }));
  }
  run_together(models[0].problem().runtime(), std::move(solves));
  return whole;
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
