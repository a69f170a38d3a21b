// One Gibbs sweep through a block of predictors, against the block's own correlations.
#pragma once

#include "simd/panels.hpp"

namespace gofar {
namespace {

GOFAR_INLINE void clear(float* values, Index n) { __builtin_memset(values, 0, n * sizeof(float)); }

// out += scale * x, over whole registers.
GOFAR_INLINE void add_row(float scale, const float* x, Index width, float* out) {
  using R = Register<float>;
  for (Index v = 0; v < width; v += R::size) *R::at(out + v) += scale * *R::at(x + v);
}

// A value for each column of one `Mixtures`. No function takes one by value: a level without such
// registers has no way to pass it.
typedef float Floats __attribute__((vector_size(4 * Mixtures::size), may_alias));
typedef std::uint32_t Words __attribute__((vector_size(4 * Mixtures::size)));
typedef std::int32_t Marks __attribute__((vector_size(4 * Mixtures::size)));
constexpr Marks lane_numbers = {0, 1, 2, 3, 4, 5, 6, 7};

// The address must be a multiple of their size.
GOFAR_INLINE const Floats& floats(const float* at) { return *reinterpret_cast<const Floats*>(at); }

// A bit for each lane that is marked.
GOFAR_INLINE unsigned bits_of(const Marks& marks) {
#if GOFAR_LANES >= 4
  return _mm256_movemask_ps((__m256)marks);
#else
  unsigned bits = 0;
  for (int lane = 0; lane < Mixtures::size; ++lane) bits |= marks[lane] & 1 << lane;
  return bits;
#endif
}

// The conditional posteriors of eight coefficients, given their scores in standard errors.
struct Posteriors {
  GOFAR_INLINE Posteriors(const Mixtures& prior, const Floats& score) {
    Floats shrunk{};
    GOFAR_UNROLL
    for (int h = 0; h < mixture_size; ++h) {
      Floats x = floats(prior.log_weight[h]) + score * score * floats(prior.slope[h]);
      x = x > -100.0f ? x : Floats{} - 100.0f;
      // 2^x, to four parts in a million. Adding 1.5 * 2^23 leaves the nearest integer in the low
      // bits.
      const Floats shifted = x + 0x1.8p23f, r = x - (shifted - 0x1.8p23f), r2 = r * r;
      const Floats series =
          (1.0f + r * 0.6931242f) + r2 * ((0.2402265f + r * 0.0559064f) + r2 * 0.0096563f);
      const Floats weight = (Floats)((Words)series + ((Words)shifted << 23));
      up_to[h] = h == 0 ? weight : up_to[h - 1] + weight;
      if (h > 0) shrunk += weight * floats(prior.shrinkage[h]);
    }
    mean = score * floats(prior.error) * shrunk / up_to[mixture_size - 1];
  }

  Floats up_to[mixture_size];  // the components' cumulative weights
  Floats mean;
};

// Draws the coefficients of one predictor in eight columns, from `first` on, one after another.
// Most are zero and stay so, which changes nothing for the next: so all are drawn at once, and
// those after one that moves are drawn again. Calls changed(l, from, to) for that one, which must
// add to `moved`. They take as many `bits` whatever they draw, so two chains which differ by
// rounding stay together.
template <class Changed>
GOFAR_INLINE void draw(const Conditional& given, const SampledBlock& block, Index j, Index first,
                       const float* pulls, const float* moved, std::uint64_t bits,
                       Changed changed) {
  const Mixtures& prior = given.mixtures[first / Mixtures::size];
  const Index at = j * given.width + first;
  // Wellons's hash gives each lane its own bits.
  Words words = static_cast<std::uint32_t>(bits) + (Words)lane_numbers * 0x9E3779B9;
  words = (words ^ words >> 16) * 0x7FEB352D;
  words = (words ^ words >> 15) * 0x846CA68B;
  const Floats uniform = __builtin_convertvector((Marks)(words >> 8), Floats) * 0x1p-24f;
  const Floats values = floats(block.sample + at);
  Floats scores{}, means{};
  for (int lane = 0; lane < Mixtures::size; ++lane) {
    const Floats score = (floats(pulls + first) + floats(moved + first)) * floats(prior.error) +
                         values * floats(prior.per_error);
    const Posteriors now(prior, score);
    const Floats drawn = uniform * now.up_to[mixture_size - 1];
    const Marks is_left = lane_numbers >= lane;
    scores = is_left ? score : scores, means = is_left ? now.mean : means;
    const unsigned moving = bits_of(is_left & ((drawn >= now.up_to[0]) | (values != 0)));
    if (moving == 0) break;
    lane = __builtin_ctz(moving);
    Marks components{};
    GOFAR_UNROLL
    for (int h = 0; h + 1 < mixture_size; ++h) components -= drawn >= now.up_to[h];
    const Index h = components[lane];
    std::uint64_t own = bits + lane;
    const float shrinkage = prior.shrinkage[h][lane],
                normal = given.normals[next_bits(own) % normal_count];
    ++block.counts[(first + lane) * mixture_size + h];
    changed(first + lane, values[lane],
            prior.error[lane] * (shrinkage * score[lane] + prior.spread[h][lane] * normal));
  }
  *reinterpret_cast<Floats*>(block.means + at) += means;
  Words bins = ((Words)(1 + scores * scores) - 0x3F800000) >> 21;
  const Words last = Words{} + std::uint32_t{score_bins - 1};
  bins = bins < last ? bins : last;
  GOFAR_UNROLL
  for (int lane = 0; lane < Mixtures::size; ++lane)
    ++block.scores[(first + lane) * score_bins + bins[lane]];
}

// out = the sum of each value times its row of G, over the columns of one step.
GOFAR_INLINE void gather_step(const float* gram, Index size, const Nonzero* first,
                              const Nonzero* last, float* out) {
  using R = Register<float>;
  constexpr int P = sweep_step / R::size;
  R::Values even[P] = {}, odd[P] = {};
  const auto add = [&](const Nonzero& one, R::Values* sums) {
    GOFAR_UNROLL
    for (int c = 0; c < P; ++c) sums[c] += one.value * R::at(gram + one.row * size)[c];
  };
  for (; last - first >= 2; first += 2) add(first[0], even), add(first[1], odd);
  if (first < last) add(*first, even);
  for (int c = 0; c < P; ++c) R::at(out)[c] = even[c] + odd[c];
}

// The predictors go in steps. A step's scores come from the non-zeros of M, so a wide block costs
// little more than a narrow one, and a draw need only tell the few that follow it in its step.
void sweep_block(const Conditional& given, const SampledBlock& block, const SweepRoom& room) {
  constexpr Index step = sweep_step;
  const Index W = given.width, Q = given.outcome_width, B = block.size;
  const Index r = given.factors, K = given.columns;
  // The first two have a row for each column of M: G M from the earlier steps, and from all.
  float *earlier = room.values, *explained = earlier + step * W, *pulls = explained + step * W,
        *within = pulls + step * W, *moved = within + step * W;
  // A column's list has the new non-zeros of the earlier steps at its start, and the old ones of
  // the other steps at its end.
  const auto list = [&](Index l) { return room.nonzeros + l * (B + step); };
  Nonzero **new_end = room.ends, **old_start = room.ends + W;
  for (Index l = 0; l < K; ++l) new_end[l] = list(l), old_start[l] = list(l + 1);
  for (Index j = B - 1; j >= 0; --j) {
    for (Index group = 0; group < K; group += Mixtures::size) {
      const float* values = block.sample + j * W + group;
      for (unsigned bits = bits_of(floats(values) != 0); bits; bits &= bits - 1)
        *--old_start[group + __builtin_ctz(bits)] = {static_cast<std::int32_t>(j),
                                                     values[__builtin_ctz(bits)]};
    }
  }
  std::uint64_t state = block.seed;
  for (Index first = 0; first < B; first += step) {
    const float *gram = block.gram + first * B + first, *totals = block.totals + first * Q;
    float* sample = block.sample + first * W;
    clear(room.values, (4 * step + 1) * W);
    for (Index l = 0; l < K; ++l) {
      gather_step(block.gram + first, B, list(l), new_end[l], earlier + l * step);
      gather_step(block.gram + first, B, old_start[l], list(l + 1), explained + l * step);
    }
    add_row(1, earlier, K * step, explained);
    // The outcomes' rows become T - G M A'.
    float* left = explained + r * step;
    for (Index k = 0; k < given.outcomes; ++k) {
      for (Index l = 0; l < r; ++l)
        add_row(given.loadings[l * Q + k], explained + l * step, step, left + k * step);
      for (Index j = 0; j < step; ++j) left[k * step + j] = totals[j * Q + k] - left[k * step + j];
    }
    tile_product({left, step, given.outcomes, 1, step}, given.pull, W, pulls);
    for (Index j = 0; j < step; ++j) {
      if (gram[j * B + j] == 0) continue;
      bool has_moved = false;
      const auto changed = [&](Index l, float from, float to) {
        add_row(to - from, given.coupling + l * W, W, moved);
        sample[j * W + l] = to, has_moved = true;
        *new_end[l] = {static_cast<std::int32_t>(first + j), to};
        new_end[l] += to != 0, old_start[l] += from != 0;
      };
      for (Index group = 0; group < K; group += Mixtures::size)
        draw(given, block, first + j, group, pulls + j * W, moved, next_bits(state), changed);
      if (!has_moved) continue;
      for (Index i = j + 1; i < step; ++i) add_row(gram[j * B + i], moved, W, pulls + i * W);
      clear(moved, W);
    }
    // The earlier steps count twice, for the pairs that the later ones will not see.
    add_row(1, earlier, K * step, earlier);
    for (Index j = 0; j < step; ++j) __builtin_memcpy(within + j * step, gram + j * B, 4 * step);
    tile_product({sample, (K + 7) / 8 * 8, step, 1, W}, within, step, earlier);
    tile_product({earlier, (K + 7) / 8 * 8, step, step, 1}, sample, W, block.squares);
    tile_product({sample, (r + 7) / 8 * 8, step, 1, W}, totals, Q, block.on_totals);
  }
}

}  // namespace
}  // namespace gofar
