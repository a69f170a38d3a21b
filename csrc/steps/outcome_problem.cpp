#include "steps/outcome_problem.hpp"

namespace gofar {

bool OutcomeProblem::solve(double excess_variance, double negligible) {
  eliminate_controls();
  solve_loadings(excess_variance, negligible);
  solve_controls();
  return std::any_of(unknowns.begin() + controls, unknowns.end(), [](const Unknown& loading) {
    return (loading.start == 0) != (loading.start + loading.change == 0);
  });
}

double OutcomeProblem::penalty(double step) const {
  double sum = 0;
  for (const Unknown& unknown : unknowns) {
    sum += unknown.shrinkage.value(unknown.at(step)) +
           unknown.chance * (unknown.at(step) - unknown.start);
  }
  return sum;
}

// Gaussian elimination, which leaves the loadings' problem with beta profiled out.
void OutcomeProblem::eliminate_controls() {
  for (Index c = 0; c < controls; ++c) {
    for (Index i = c + 1; i < count(); ++i) {
      const double factor = hessian(c, i) / hessian(c, c);
      unknowns[i].gradient -= factor * unknowns[c].gradient;
      for (Index j = i; j < count(); ++j) hessian(i, j) -= factor * hessian(c, j);
    }
  }
}

// The gradient that is left of unknown i, after the changes to those from `first` on.
double OutcomeProblem::remaining(Index i, Index first) {
  double gradient = unknowns[i].gradient;
  for (Index j = first; j < count(); ++j)
    gradient -= hessian(std::min(i, j), std::max(i, j)) * unknowns[j].change;
  return gradient;
}

// Coordinate descent.
void OutcomeProblem::solve_loadings(double excess_variance, double negligible) {
  for (Index i = controls; i < count(); ++i) {
    Unknown& loading = unknowns[i];
    loading.shrinkage =
        loading.penalty->shrinkage(loading.shrinkage.threshold, hessian(i, i), excess_variance);
  }
  for (int sweep = 0; sweep < 100; ++sweep) {
    double moved = 0;
    for (Index i = controls; i < count(); ++i) {
      Unknown& loading = unknowns[i];
      const double now = loading.start + loading.change, curvature = hessian(i, i);
      const double next =
          loading.shrinkage.minimise(remaining(i, controls) + curvature * now, curvature);
      loading.change = next - loading.start;
      moved += curvature * (next - now) * (next - now);
    }
    if (loadings() == 1 || moved <= 0.01 * negligible) break;
  }
}

// Back-substitutes, and measures the whole step.
void OutcomeProblem::solve_controls() {
  size = 0;
  for (Index c = controls - 1; c >= 0; --c) {
    unknowns[c].change = remaining(c, c + 1) / hessian(c, c);
    size += unknowns[c].gradient * unknowns[c].gradient / hessian(c, c);
  }
  for (Index i = controls; i < count(); ++i)
    size += unknowns[i].change * (unknowns[i].gradient - remaining(i, controls));
}

}  // namespace gofar
