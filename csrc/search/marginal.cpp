#include "search/marginal.hpp"

#include "search/held_out.hpp"
#include "search/one_outcome.hpp"

namespace gofar {

MarginalFit fit_marginal(const Models& models, const PathSettings& given) {
  const Problem& whole = models[0].problem();
  const Index q = whole.outcomes();
  whole.design->trim();
  MarginalFit fit{
      {models.size(), std::vector<SparseVector>(q)}, Matrix(whole.rows(), q), Vector(q), {}};
  std::vector<Progress> progress(q);
  whole.runtime().for_each(q, Runtime::heavy, [&](Index k) {
    const Problem problem = one_outcome(whole, k);
    PathSettings settings = given;
    settings.gamma = 0;
    // A variance that shrank along the path would undo the penalty.
    settings.control.fit_dispersion = problem.families[0]->dispersion == Dispersion::shape;
    Models columns = one_outcome(models, problem, k);
    const Path path = tune(columns, 1, settings);
    for (Index f = 0; f < length(models); ++f) {
      const Component& component = columns[f].component(1);
      for (Index s = 0; s < component.a.size(); ++s) {
        const double value = component.a.value[s] * component.b[0];
        if (value != 0) fit.coefficients[f][k].append(component.a.index[s], value);
      }
    }
    std::copy_n(held_out_theta(columns)[0], whole.rows(), fit.held_out[k]);
    fit.lambdas[k] = path.chosen < 0 ? path.lambda_max : path.lambdas[path.chosen];
    progress[k] = path.progress;
  });
  for (const Progress& outcome : progress) fit.progress.include(outcome);
  return fit;
}

}  // namespace gofar
