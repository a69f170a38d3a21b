#include "search/leftover.hpp"

#include <cmath>

#include "design/leaders.hpp"
#include "model/residuals.hpp"

namespace gofar {
namespace {

// The sum of the rows' terms over its standard error. The terms are left in those units.
double standardise(const Model& model, const Indices& groups, double* terms) {
  const Kernels& kernels = model.problem().kernels();
  const Index n = model.problem().rows();
  Vector by_group(groups.empty() ? 0 : 1 + *std::max_element(groups.begin(), groups.end()));
  for (Index i = 0; i < length(groups); ++i) by_group[groups[i]] += terms[i];
  const double variance = groups.empty() ? model.variance_of_sum(terms) : squared_norm(by_group);
  const double unit = variance > 0 ? 1 / std::sqrt(variance) : 0;
  for (Index i = 0; i < n; ++i) terms[i] *= unit;
  return kernels.sum(terms, n);
}

}  // namespace

Leftover measure_leftover(const Model& model, const bool* tested, const Indices& groups) {
  const Problem& problem = model.problem();
  Design& x = *problem.design;
  const Index n = problem.rows(), q = problem.outcomes();
  // A block of outcomes takes about four copies of its part of Y, and its part of X' R.
  const Index values = workspace_bytes / sizeof(double);
  const Index most =
      std::min(std::max(values / (4 * n), std::min<Index>(q / 4, 64)), values / x.columns());
  const Index width = std::clamp<Index>(most, 1, x.screen_width());
  Leftover found{Vector(q), Vector(q), 0};
  Vector pooled(n);
  const Indices outcomes = count_to(q);
  for (Index first = 0; first < q; first += width) {
    const Index count = std::min(width, q - first);
    const Residuals residuals(model, Chosen(outcomes).part({first, first + count}));
    Matrix pointing = Matrix::unset(n, count);
    problem.runtime().for_each(count, 2 * n, [&](Index c) {
      for (Index i = 0; i < n; ++i) pointing[c][i] = !tested[i] * residuals[c][i];
    });
    ScoreFit fit = x.score_fit(columns_of(pointing), problem.predictor_weights);
    x.fetch(fit.strongest);
    problem.runtime().for_each(count, 10 * n, [&](Index c) {
      const double* residual = residuals[c];
      double *diffuse = fit.fitted[c], *single = pointing[c];
      x.multiply({{fit.strongest[c]}, {fit.scores[c]}}, single);
      for (Index i = 0; i < n; ++i)
        diffuse[i] *= tested[i] * residual[i], single[i] *= tested[i] * residual[i];
      found.single[first + c] = standardise(model, groups, single);
      found.diffuse[first + c] = standardise(model, groups, diffuse);
    });
    problem.runtime().for_blocks(n, 2048, count, [&](Range rows) {
      for (Index c = 0; c < count; ++c)
        problem.kernels().add(fit.fitted[c] + rows.first, 0, 1, nullptr, &pooled[rows.first],
                              rows.size());
    });
  }
  found.pooled = standardise(model, groups, pooled.data());
  return found;
}

}  // namespace gofar
