// The Phi-step.
#pragma once

#include "model/model.hpp"

namespace gofar {

// A Gaussian variance stays above this share of its starting value, or one near-perfect fit would
// outweigh every other outcome.
constexpr double variance_floor = 1e-4;

// Sets Gaussian variances to their maximum-likelihood values, and takes a Newton step in each shape
// parameter. Under quasi-likelihood, a Poisson outcome's phi is its excess variance. Returns the
// size of the step; that, and `negligible`, are as in PredictorStep.
double dispersion_step(Model& model, double negligible);

// The maximum-likelihood dispersions without the floor, for reporting.
Vector unbounded_dispersion(const Model& model);

}  // namespace gofar
