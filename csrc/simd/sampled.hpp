// What a Gibbs sweep reads and writes. Matrices are row-major, in single precision, and padded with
// zeros to whole cache lines.
//
// The effects are C = M A'. A column of M is a factor's, or one outcome's own, and A has their
// loadings. Predictors have unit variance, and P is the precision of the mean of the residuals.
#pragma once

#include "common/index.hpp"

namespace gofar {

constexpr Index mixture_size = 8, sweep_step = 16, normal_count = 2048;

// One column's prior: a point at zero, and normals of rising variance. The posterior weight of
// each is 2^(log_weight + slope z^2), for a score of z standard errors.
struct Mixture {
  float log_weight[mixture_size], slope[mixture_size];
  float shrinkage[mixture_size], spread[mixture_size];  // the second is the root of the first
  float error, per_error;                               // the standard error, and its reciprocal
};

// All but the block.
struct Conditional {
  Index factors, outcomes, columns, outcome_width, width;
  const float* pull;      // P A
  const float* coupling;  // -A' P A
  const float* loadings;  // A'
  const Mixture* mixtures;
  const float* normals;  // `normal_count` quantiles
};

struct SampledBlock {
  Index size;  // a multiple of `sweep_step`
  // The correlations G, with a row of zeros for a predictor that cannot be used.
  const float* gram;
  const float* totals;  // T: the covariances with what the other blocks leave of the outcomes
  std::uint64_t seed;
  float* sample;  // M
  // A sweep adds to the rest: the conditional means of C, and of the factors' columns, unpadded;
  float *sums, *factor_sums;
  // the draws from each component, a matrix whose symmetric part is M' G M, and the factors' M' T.
  std::int32_t* counts;
  float *squares, *on_totals;
};

}  // namespace gofar
