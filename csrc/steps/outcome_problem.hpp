// One outcome's quadratic model, in its beta and the loadings that are non-zero or about to be.
#pragma once

#include "penalty/shrinkage.hpp"

namespace gofar {

// Whether a direction of the controls has little of its usual curvature, and nothing left to gain.
// No step is taken along it. A site with no cases has no finite effect, and each step would
// lower it by 1: its held-out cases would count against whichever model had taken more steps.
inline bool is_flat(double gradient, double curvature, double usual, double negligible) {
  return curvature < 0.05 * usual && gradient * gradient <= negligible * curvature;
}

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

  // An entry of the diagonal, with a ridge of a tiny share of `scale`. Columns can be collinear on
  // the rows where the outcome is observed.
  static double regularised(double entry, double scale) { return entry + 1e-10 * scale + 1e-300; }
  // Finds the changes, and sets `size`. Returns whether a loading enters or leaves.
  bool solve(double excess_variance, double negligible);
  double penalty(double step) const;

  std::vector<Unknown> unknowns;  // first beta
  std::vector<double> hessians;
  Index controls = 0;
  double total_curvature = 0;  // the sum over the rows: the Hessian's entry for an intercept
  double size = 0;

 private:
  void eliminate_controls();
  double remaining(Index i, Index first);
  void solve_loadings(double excess_variance, double negligible);
  void solve_controls(double negligible);
  double back_substitute(double negligible);
};

}  // namespace gofar
