// Newton steps under a ridge penalty on every predictor, by conjugate gradients. They need only
// products with X, which any number of steps share.
#pragma once

#include "model/problem.hpp"

namespace gofar {

// Minimises -r'e + e' diag(h) e / 2 + ridge |a + d|^2 / 2 over d and g, where e = X d + F g.
struct RidgeSystem {
  const Problem* problem;
  Columns free;  // F
  const double *r, *h, *a;
  const double* weights;  // of the norm, from ridge_weights
  double ridge;
  double negligible;  // a fall in twice the objective that is not worth another pass
  double reduction;   // it also ends once an iteration gains less than this share of all before it

  Vector coefficients{}, factor{}, free_coefficients{};  // the solution: d, X d and g
};

// Each predictor's penalty factor, in the units of its column. One that cannot be used has 0, and
// stays at 0.
Vector ridge_weights(const Problem& problem);

void solve_ridge_systems(const std::vector<RidgeSystem*>& systems);

}  // namespace gofar
