// What a Gibbs sweep reads and writes. Matrices are row-major, in single precision, and padded with
// zeros to whole cache lines.
//
// The effects are C = M A'. A column of M is a factor's, or one outcome's own, and A = [V, I] has
// their loadings. Predictors have unit variance, and P is the precision of the mean of the
// residuals.
#pragma once

#include "common/index.hpp"

namespace gofar {

constexpr Index mixture_size = 8, sweep_step = 16, normal_count = 2048;
// The scores z are counted in bins of 1 + z^2, four for each doubling.
constexpr Index score_bins = 64;

// Steele, Lea and Flood's SplitMix.
static inline std::uint64_t next_bits(std::uint64_t& state) {
  std::uint64_t z = state += 0x9E3779B97F4A7C15;
  z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9;
  z = (z ^ z >> 27) * 0x94D049BB133111EB;
  return z ^ z >> 31;
}

// The priors of eight columns of M, side by side. Each is a point at zero, and normals of rising
// variance. A component's posterior weight is 2^(log_weight + slope z^2), for a score of z standard
// errors.
struct Mixtures {
  static constexpr Index size = 8;
  float log_weight[mixture_size][size], slope[mixture_size][size];
  float shrinkage[mixture_size][size],
      spread[mixture_size][size];      // the second is the first's root
  float error[size], per_error[size];  // the standard error, and its reciprocal
};

// All but the block.
struct Conditional {
  Index factors, outcomes, columns, outcome_width, width;
  const float* pull;      // P A
  const float* coupling;  // -A' P A
  const float* loadings;  // V'
  const Mixtures* mixtures;
  const float* normals;  // `normal_count` quantiles
};

struct Nonzero {
  std::int32_t row;
  float value;
};

struct SampledBlock {
  Index size;  // a multiple of `sweep_step`
  // The correlations G, with a row of zeros for a predictor that cannot be used.
  const float* gram;
  const float* totals;  // T: the covariances with what the other blocks leave of the outcomes
  std::uint64_t seed;
  float* sample;  // M
  // A sweep adds to the rest: the conditional means of M; for each column, its draws from each
  // normal and its scores in each bin; a matrix whose symmetric part is M' G M; and U' T.
  float* means;
  std::int32_t *counts, *scores;
  float *squares, *on_totals;
};

// What a sweep may overwrite, for a sample of width W.
struct SweepRoom {
  float* values;      // (4 * sweep_step + 1) * W
  Nonzero* nonzeros;  // (size + sweep_step) * W
  Nonzero** ends;     // 2 * W
};

}  // namespace gofar
