#include "steps/outcome_problem.hpp"

namespace gofar {

bool OutcomeProblem::solve(double excess_variance, double negligible) {
  eliminate_controls();
  solve_loadings(excess_variance, negligible);
  solve_controls(negligible);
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

// Sets the controls' changes, without the directions that are flat at this `negligible`, and their
// part of `size`. Returns their sum of squares.
double OutcomeProblem::back_substitute(double negligible) {
  double squares = 0;
  size = 0;
  for (Index c = controls - 1; c >= 0; --c) {
    const double gradient = unknowns[c].gradient, curvature = hessian(c, c);
    const double dropped = is_flat(gradient, curvature, total_curvature, negligible) ? gradient : 0;
    unknowns[c].change = (remaining(c, c + 1) - dropped) / curvature;
    size += (gradient - dropped) * gradient / curvature;
    squares += unknowns[c].change * unknowns[c].change;
  }
  return squares;
}

// Also measures the whole step. Where the controls are collinear, to drop a direction can lengthen
// the step, and so move Theta on rows that do not bear on it.
void OutcomeProblem::solve_controls(double negligible) {
  const double whole = back_substitute(0);
  bool has_flat = false;
  for (Index c = 0; c < controls; ++c)
    has_flat =
        has_flat || is_flat(unknowns[c].gradient, hessian(c, c), total_curvature, negligible);
  if (has_flat && back_substitute(negligible) > whole) back_substitute(0);
  for (Index i = controls; i < count(); ++i)
    size += unknowns[i].change * (unknowns[i].gradient - remaining(i, controls));
}

}  // namespace gofar
