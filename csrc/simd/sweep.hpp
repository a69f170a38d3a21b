// One Gibbs sweep through a block of predictors, against the block's own correlations.
#pragma once

#include "simd/panels.hpp"

namespace gofar {
namespace {

// Steele, Lea and Flood's SplitMix.
GOFAR_INLINE std::uint64_t next_bits(std::uint64_t& state) {
  std::uint64_t z = state += 0x9E3779B97F4A7C15;
  z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9;
  z = (z ^ z >> 27) * 0x94D049BB133111EB;
  return z ^ z >> 31;
}

GOFAR_INLINE void clear(float* values, Index n) { __builtin_memset(values, 0, n * sizeof(float)); }

// out += scale * x, over whole registers.
GOFAR_INLINE void add_row(float scale, const float* x, Index width, float* out) {
  using R = Register<float>;
  for (Index v = 0; v < width; v += R::size) *R::at(out + v) += scale * *R::at(x + v);
}

struct Draw {
  float value, mean;
  Index component;
};

// Given a score in standard errors. Each draw takes as many bits, so that two chains which differ
// by rounding stay together.
GOFAR_INLINE Draw draw(const Mixture& prior, float score, std::uint64_t bits,
                       const float* normals) {
  typedef float Floats __attribute__((vector_size(4 * mixture_size), may_alias, aligned(4)));
  typedef std::uint32_t Words __attribute__((vector_size(4 * mixture_size)));
  Floats x = *reinterpret_cast<const Floats*>(prior.log_weight) +
             score * score * *reinterpret_cast<const Floats*>(prior.slope);
  x = x > -100.0f ? x : Floats{} - 100.0f;
  // 2^x, to four parts in a million. Adding 1.5 * 2^23 leaves the nearest integer in the low bits.
  const Floats shifted = x + 0x1.8p23f, r = x - (shifted - 0x1.8p23f), r2 = r * r;
  const Floats series =
      (1.0f + r * 0.6931242f) + r2 * ((0.2402265f + r * 0.0559064f) + r2 * 0.0096563f);
  const Floats w = (Floats)((Words)series + ((Words)shifted << 23));
  const Floats s = w * *reinterpret_cast<const Floats*>(prior.shrinkage);
  const float all = ((w[0] + w[4]) + (w[2] + w[6])) + ((w[1] + w[5]) + (w[3] + w[7]));
  const float shrunk = ((s[0] + s[4]) + (s[2] + s[6])) + ((s[1] + s[5]) + (s[3] + s[7]));
  Draw drawn{0, score * prior.error * shrunk / all, 0};
  float left = static_cast<float>(static_cast<std::int32_t>(bits >> 40)) * 0x1p-24f * all;
  if ((left -= w[0]) < 0) return drawn;
  Index h = 1;
  GOFAR_UNROLL
  for (int next = 1; next + 1 < mixture_size; ++next) h += (left -= w[next]) >= 0;
  const float z = prior.shrinkage[h] * score + prior.spread[h] * normals[bits % normal_count];
  return {prior.error * z, drawn.mean, h};
}

// The predictors go in steps. Matrix products give a step its scores, so that a draw need only tell
// the few that follow it in the same step.
void sweep_block(const Conditional& given, const SampledBlock& block, float* room) {
  constexpr Index step = sweep_step;
  const Index W = given.width, Q = given.outcome_width, B = block.size, r = given.factors;
  float *earlier = room, *explained = earlier + step * W, *pulls = explained + step * W,
        *means = pulls + step * W, *moved = means + step * W;
  std::uint64_t state = block.seed;
  for (Index first = 0; first < B; first += step) {
    const float *gram = block.gram + first * B, *totals = block.totals + first * Q;
    float* sample = block.sample + first * W;
    clear(room, 4 * step * W);
    tile_product({gram, step, first, B, 1}, block.sample, W, earlier);
    __builtin_memcpy(explained, earlier, step * W * sizeof(float));
    tile_product({gram + first, step, B - first, B, 1}, sample, W, explained);
    tile_product({totals, step, given.outcomes, Q, 1}, given.pull, W, pulls);
    tile_product({explained, step, given.columns, W, 1}, given.coupling, W, pulls);
    for (Index j = 0; j < step; ++j) {
      const float* own = gram + j * B + first;
      if (own[j] == 0) continue;
      clear(moved, W);
      for (Index l = 0; l < given.columns; ++l) {
        const Mixture& prior = given.mixtures[l];
        float& value = sample[j * W + l];
        const float score = (pulls[j * W + l] + moved[l]) * prior.error + value * prior.per_error;
        const Draw drawn = draw(prior, score, next_bits(state), given.normals);
        means[j * W + l] = drawn.mean;
        ++block.counts[l * mixture_size + drawn.component];
        if (drawn.value != value) add_row(drawn.value - value, given.coupling + l * W, W, moved);
        value = drawn.value;
      }
      for (Index i = j + 1; i < step; ++i) add_row(own[i], moved, W, pulls + i * W);
      for (Index l = 0; l < r; ++l) block.factor_sums[(first + j) * r + l] += means[j * W + l];
    }
    tile_product({means, step, given.columns, W, 1}, given.loadings, Q, block.sums + first * Q);
    // The earlier steps count twice, for the pairs that the later ones will not see.
    add_row(1, earlier, step * W, earlier);
    tile_product({gram + first, step, step, B, 1}, sample, W, earlier);
    tile_product({sample, (given.columns + 7) / 8 * 8, step, 1, W}, earlier, W, block.squares);
    tile_product({sample, (r + 7) / 8 * 8, step, 1, W}, totals, Q, block.on_totals);
  }
}

}  // namespace
}  // namespace gofar
