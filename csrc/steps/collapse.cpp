#include "steps/collapse.hpp"

#include <numeric>

namespace gofar {

Collapsed collapse(const Model& model, const Component& component, double* r, double* h) {
  const Problem& problem = model.problem();
  const Indices outcomes = loaded_outcomes(component);
  const Index n = problem.rows(), terms = length(outcomes);
  std::vector<const double*> columns(2 * terms);
  std::vector<double> scales(2 * terms);
  Collapsed sums;
  for (Index t = 0; t < terms; ++t) {
    const Index k = outcomes[t];
    columns[t] = model.residual()[k];
    columns[terms + t] = model.curvature()[k];
    scales[t] = component.b[k] * model.precision(k);
    scales[terms + t] = component.b[k] * scales[t];
    sums.curvature_sum += scales[terms + t] * model.totals(k).curvature;
  }
  const Kernels& kernels = problem.kernels();
  problem.runtime().for_blocks(n, 512, 4 * terms, [&](Range rows) {
    kernels.combine(columns.data(), scales.data(), terms, rows.first, rows.last, r);
    kernels.combine(columns.data() + terms, scales.data() + terms, terms, rows.first, rows.last, h);
  });
  sums.residual_sum = std::reduce(r, r + n);
  sums.score_variance =
      std::max(sums.curvature_sum, kernels.weighted_dot(r, r, model.inverse_row_weights(), n));
  if (problem.intercept && sums.curvature_sum > 0) {
    sums.factor_mean = kernels.float64.dot(component.z.data(), 0, h, n) / sums.curvature_sum;
  }
  return sums;
}

void tilt_residual(const Problem& problem, const Component& component, double tilt,
                   const Collapsed& sums, const double* h, double* r) {
  problem.kernels().float64.add(component.z.data(), sums.factor_mean, tilt, h, r, problem.rows());
}

}  // namespace gofar
