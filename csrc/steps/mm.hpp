// Algorithm 3 of Mishra, Dey, Chen and Chen (2021): majorisation-minimisation with global step
// sizes.
#pragma once

#include "penalty/elastic_net.hpp"
#include "steps/newton.hpp"

namespace gofar {

// The squared spectral norms of the weighted X and Z.
struct SquaredNorms {
  double predictors = 0, controls = 0;
};

// Fits component l, beta and Phi. Where kappa is no bound on the curvature, as for counts, a step
// is shortened until it descends.
Progress solve_mm(Model& model, Index l, const AdaptiveElasticNet& penalty,
                  const SquaredNorms& norms, const Control& control);

}  // namespace gofar
