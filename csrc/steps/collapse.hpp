// The outcomes that load on a component, as one weighted regression in its factor z.
#pragma once

#include "model/model.hpp"

namespace gofar {

struct Collapsed {
  double residual_sum = 0, curvature_sum = 0;
  // The variance of the score of a standardised predictor. It exceeds curvature_sum where outcomes
  // are over-dispersed, or share more than the predictors explain.
  double score_variance = 0;
  double factor_mean = 0;  // of z under h; 0 without an intercept to absorb it

  double excess_variance() const { return curvature_sum > 0 ? score_variance / curvature_sum : 1; }
};

// r = sum_k b_k residual_k / phi_k, and h = sum_k b_k^2 curvature_k / phi_k.
Collapsed collapse(const Model& model, const Component& component, double* r, double* h);

// A penalty in standard errors shrinks a and b by different amounts, so the two steps would rescale
// the component back and forth for ever. Under one, the u-step sets only the direction of a: this
// adds `tilt` times h z to r, which cancels the penalty's pull on the scale. Where that pull is
// wanted, the v-step applies it, as the component's `damping`.
void tilt_residual(const Problem& problem, const Component& component, double tilt,
                   const Collapsed& sums, const double* h, double* r);

}  // namespace gofar
