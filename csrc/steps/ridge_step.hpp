// Newton steps under a ridge penalty on every predictor, by conjugate gradients. They need only
// products with X, which any number of steps share.
#pragma once

#include "model/problem.hpp"

namespace gofar {

// Minimises -r'e + e' diag(h) e / 2 + ridge |a + d|^2 / 2 over d and g, where e = X d + F g. The
// norm weights each predictor by ridge_weight.
struct RidgeSystem {
  const double *r, *h, *a;
  double ridge;
  double negligible;  // a fall in twice the objective that is not worth another pass
};

// One column for each system.
struct RidgeSteps {
  Matrix coefficients, factors, free;  // d, X d and g
};

// Predictor j's penalty factor, in the units of its column. Infinity if it cannot be used.
double ridge_weight(const Problem& problem, Index j);

// `free` is F. A system ends once an iteration gains less than `reduction` of all before it.
RidgeSteps ridge_steps(const Problem& problem, const Columns& free,
                       const std::vector<RidgeSystem>& systems, double reduction);

}  // namespace gofar
