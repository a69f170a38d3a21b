#include "search/one_outcome.hpp"

namespace gofar {
namespace {

Problem narrowed(Problem problem, Index k) {
  problem.y = problem.y.only(k);
  problem.trials = problem.trials.only(k);
  problem.offset = problem.offset.only(k);
  problem.families = {problem.families[k]};
  problem.dispersion = {problem.dispersion[k]};
  problem.parameters = Parameters(1, problem.parameters[k]);
  problem.deviance_ratios = {problem.deviance_ratios[k]};
  problem.outcome_weights = {problem.outcome_weights[k]};
  problem.holds_all_residuals = true;
  return problem;
}

Model narrowed(const Model& whole, const Problem& problem, Index k) {
  const Index n = problem.rows();
  Fold fold = whole.fold();
  fold.test.y = fold.test.y.only(k);
  fold.test.trials = fold.test.trials.only(k);
  fold.test.offset = fold.test.offset.only(k);
  if (fold.entry_fold) fold.entry_fold += k * n;
  Component factors{{}, {1.0}, Vector(n)};
  // On merged rows, the held-out rows' factor is made from a.
  if (fold.test.design) factors.a = factors.a.dense(problem.predictors());
  for (const Component& component : whole.estimate().components) {
    problem.kernels().add(component.z.data(), 0, component.b[k], nullptr, factors.z.data(), n);
    for (Index s = 0; s < component.a.size() && fold.test.design; ++s)
      factors.a.value[component.a.index[s]] += component.a.value[s] * component.b[k];
  }
  Estimate start{{std::move(factors), {{}, {0.0}, Vector(n)}},
                 Matrix(problem.controls.count, 1),
                 {whole.estimate().dispersion[k]},
                 Parameters(1, whole.estimate().parameters[k])};
  std::copy_n(whole.estimate().beta[k], problem.controls.count, start.beta[0]);
  return {problem, fold, std::move(start)};
}

}  // namespace

OneOutcome::OneOutcome(const Models& all, Index k) {
  for (const Model& model : all) problems_.push_back(narrowed(model.problem(), k));
  for (Index f = 0; f < length(all); ++f) models.push_back(narrowed(all[f], problems_[f], k));
}

}  // namespace gofar
