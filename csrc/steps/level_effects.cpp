#include "steps/level_effects.hpp"

namespace gofar {
namespace {

// `scale` times the sum of value(i) over each level's rows.
template <class Value>
void sum_by_level(const Category& category, double scale, Vector& sums, Value value) {
  sums.assign(category.levels(), 0.0);
  const Indices& level = category.level_of_row;
  for (Index i = 0; i < length(level); ++i) sums[level[i]] += value(i);
  for (double& sum : sums) sum *= scale;
}

}  // namespace

void LevelEffects::eliminate(const Model& model, Index k, const double* r, const double* h,
                             const Vectors& columns, double negligible, OutcomeProblem& others) {
  const Category& category = *model.problem().category;
  const double precision = model.precision(k);
  start_.assign(model.estimate().beta[k], model.estimate().beta[k] + category.levels());
  sum_by_level(category, precision, gradient_, [=](Index i) { return r[i]; });
  sum_by_level(category, precision, curvature_, [=](Index i) { return h[i]; });
  cross_.resize(others.count());
  for (Index u = 0; u < others.count(); ++u) {
    const double* x = columns[others.unknowns[u].term];
    sum_by_level(category, precision, cross_[u], [=](Index i) { return h[i] * x[i]; });
  }
  for (Index l = 0; l < category.levels(); ++l) {
    if (curvature_[l] == 0) continue;
    curvature_[l] = OutcomeProblem::regularised(curvature_[l], curvature_[l]);
    for (Index u = 0; u < others.count(); ++u) {
      const double factor = cross_[u][l] / curvature_[l];
      others.unknowns[u].gradient -= factor * gradient_[l];
      for (Index v = u; v < others.count(); ++v) others.hessian(u, v) -= factor * cross_[v][l];
    }
    const double usual = category.shares[l] * others.total_curvature;
    if (is_flat(gradient_[l], curvature_[l], usual, negligible)) gradient_[l] = 0;
  }
}

double LevelEffects::solve(const Problem& problem, const OutcomeProblem& others) {
  const Category& category = *problem.category;
  Vector changes(category.levels());
  double size = 0, total_change = 0, total_curvature = 0;
  for (Index l = 0; l < category.levels(); ++l) {
    if (curvature_[l] == 0) continue;
    double remaining = gradient_[l];
    for (Index u = 0; u < others.count(); ++u)
      remaining -= cross_[u][l] * others.unknowns[u].change;
    changes[l] = remaining / curvature_[l];
    size += gradient_[l] * gradient_[l] / curvature_[l];
    total_change += curvature_[l] * changes[l];
    total_curvature += curvature_[l];
  }
  // A level in which the outcome is never observed keeps to the mean of the others.
  for (Index l = 0; l < category.levels() && total_curvature > 0; ++l) {
    if (curvature_[l] == 0) changes[l] = total_change / total_curvature;
  }
  change_.resize(category.levels());
  category.coefficients_of(problem.kernels(), changes.data(), change_.data());
  return size;
}

void LevelEffects::set(double length, double* beta) const {
  for (Index c = 0; c < gofar::length(start_); ++c)
    beta[c] = start_[c] + (length > 0 ? length * change_[c] : 0);
}

}  // namespace gofar
