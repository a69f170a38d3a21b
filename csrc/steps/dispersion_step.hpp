// The Phi-step, and the step in the families' own parameters.
#pragma once

#include "model/model.hpp"

namespace gofar {

// A scale parameter stays above this share of its starting value, or one near-perfect fit would
// outweigh every other outcome.
constexpr double variance_floor = 1e-4;

// Sets each scale parameter to Pearson's estimate, which for a Gaussian is the variance, and takes
// a Newton step in each shape parameter. Under quasi-likelihood, a family with `excess` gets that
// estimate too. Returns the size of the step; that, and `negligible`, are as in PredictorStep.
// A search leaves a shape alone while its outcome's loss hardly changes.
double dispersion_step(Model& model, double negligible, bool searching = false);

// Each family's `update`. These are fitted even where the dispersions are held.
double parameter_step(Model& model, double negligible);

// The dispersions without the floor, for reporting.
Vector unbounded_dispersion(const Model& model);

}  // namespace gofar
