// One outcome's quadratic model, in its beta and the loadings that are non-zero or about to be.
#pragma once

#include "penalty/shrinkage.hpp"

namespace gofar {

struct OutcomeProblem {
  struct Unknown {
    Index term;                   // among the controls, and then the components
    const BlockPenalty* penalty;  // null for a control
    Shrinkage shrinkage;
    double start, gradient, change = 0;
    // The part of the likelihood's gradient that hidden factors give, and that `gradient` lacks.
    double chance = 0;

    double at(double step) const { return start + (step > 0 ? step * change : 0); }
  };

  Index count() const { return length(unknowns); }
  Index loadings() const { return count() - controls; }
  // The upper triangle: i <= j.
  double& hessian(Index i, Index j) { return hessians[i * count() + j]; }

  // For an entry of the diagonal, since columns can be collinear where the outcome is observed.
  static double regularised(double curvature) { return curvature * (1 + 1e-10) + 1e-300; }
  // Finds the changes, and sets `size`. Returns whether a loading enters or leaves.
  bool solve(double excess_variance, double negligible);
  double penalty(double step) const;

  std::vector<Unknown> unknowns;  // first beta
  std::vector<double> hessians;
  Index controls = 0;
  double size = 0;

 private:
  void eliminate_controls();
  double remaining(Index i, Index first);
  void solve_loadings(double excess_variance, double negligible);
  void solve_controls();
};

}  // namespace gofar
