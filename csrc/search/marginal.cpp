#include "search/marginal.hpp"

#include "steps/dispersion_step.hpp"

namespace gofar {
namespace {

Problem one_outcome(const Problem& whole, Index k) {
  Problem problem = whole;
  problem.y = {whole.y[k], 1, 0};
  if (whole.offset.data) problem.offset = {whole.offset[k], 1, 0};
  problem.families = {whole.families[k]};
  problem.dispersion = {whole.dispersion[k]};
  return problem;
}

// Component 0 is all that the factors contribute to outcome k; component 1 is the one to fit.
Model one_outcome(const Model& whole, const Problem& problem, Index k) {
  const Index n = problem.rows();
  Component factors{{}, {1.0}, Vector(n)};
  for (const Component& component : whole.estimate.components) {
    problem.kernels().float64.add(component.z.data(), 0, component.b[k], nullptr, factors.z.data(),
                                  n);
  }
  Estimate start{{std::move(factors), {{}, {0.0}, Vector(n)}},
                 Matrix(problem.controls.count, 1),
                 {whole.estimate.dispersion[k]}};
  std::copy_n(whole.estimate.beta[k], problem.controls.count, start.beta[0]);
  Fold fold = whole.fold();
  if (fold.entry_fold) fold.entry_fold += k * n;
  return {problem, fold, std::move(start)};
}

}  // namespace

MarginalFit fit_marginal(const Models& models, const PathSettings& given) {
  const Problem& whole = models[0].problem();
  const Index q = whole.outcomes();
  MarginalFit fit{{models.size(), std::vector<SparseVector>(q)},
                  Matrix(whole.controls.count, q),
                  Vector(q),
                  Vector(q),
                  {}};
  std::vector<Progress> progress(q);
  whole.runtime().for_each(q, Runtime::heavy, [&](Index k) {
    const Problem problem = one_outcome(whole, k);
    PathSettings settings = given;
    settings.gamma = 0;
    // A variance that shrank along the path would undo the penalty.
    settings.control.fit_dispersion = problem.families[0]->dispersion == Dispersion::shape;
    Models columns;
    for (const Model& model : models) columns.push_back(one_outcome(model, problem, k));
    const Path path = tune(columns, 1, settings);
    for (Index f = 0; f < length(models); ++f) {
      const Component& component = columns[f].component(1);
      for (Index s = 0; s < component.a.size(); ++s) {
        const double value = component.a.value[s] * component.b[0];
        if (value != 0) fit.coefficients[f][k].append(component.a.index[s], value);
      }
    }
    std::copy_n(columns[0].estimate.beta[0], whole.controls.count, fit.beta[k]);
    fit.dispersion[k] = unbounded_dispersion(columns[0])[0];
    fit.lambdas[k] = path.chosen < 0 ? path.lambda_max : path.lambdas[path.chosen];
    progress[k] = path.progress;
  });
  for (const Progress& outcome : progress) {
    fit.progress = {std::max(fit.progress.iterations, outcome.iterations),
                    fit.progress.converged && outcome.converged};
  }
  return fit;
}

}  // namespace gofar
