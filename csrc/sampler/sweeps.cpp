#include "sampler/sweeps.hpp"

#include <cmath>

namespace gofar {
namespace {

// Each group of blocks has a tally of its own, and all of those take up to so many values.
constexpr Index most_tallied = Index{1} << 23, fewest_groups = 8;

}  // namespace

Mixture mixture_of(const double* weights, const double* variances, double precision) {
  const auto ratio = [&](Index h) { return variances[h] * precision; };
  const auto log_weight = [&](Index h) { return std::log2(weights[h] / std::sqrt(1 + ratio(h))); };
  const auto slope = [&](Index h) { return -0.5 / std::log(2.0) / (1 + ratio(h)); };
  Mixture made{};
  for (Index h = 0, widest = mixture_size - 1; h < mixture_size; ++h) {
    // Beside the widest component, no weight overflows at any score.
    made.log_weight[h] = static_cast<float>(std::min(100.0, log_weight(h) - log_weight(widest)));
    made.slope[h] = static_cast<float>(slope(h) - slope(widest));
    made.shrinkage[h] = static_cast<float>(ratio(h) / (1 + ratio(h)));
    made.spread[h] = std::sqrt(made.shrinkage[h]);
  }
  made.per_error = static_cast<float>(std::sqrt(precision)), made.error = 1 / made.per_error;
  return made;
}

std::vector<Tally> sweep(const Runtime& runtime, const Kernels& kernels, const Conditional& given,
                         const std::vector<SampledBlock>& blocks, Index waves) {
  const Index W = given.width, counted = given.columns * mixture_size;
  const Index summed = W * W + round_up(given.factors, 8) * given.outcome_width;
  const Index groups =
      std::min(length(blocks), round_up(std::max(fewest_groups, most_tallied / summed), waves));
  Matrix parts = Matrix::unset(counted + summed, groups);
  runtime.for_each(groups, Runtime::heavy, [&](Index g) {
    static thread_local Aligned<float> room, sums;
    std::vector<std::int32_t> counts(counted);
    std::fill_n(parts[g], parts.rows(), 0.0);
    for (Index b = g; b < length(blocks); b += groups) {
      runtime.check();
      sums.assign(summed, 0);
      SampledBlock block = blocks[b];
      block.counts = counts.data(), block.squares = sums.data(),
      block.on_totals = sums.data() + W * W;
      kernels.sweep_block(given, block, at_least(room, (4 * sweep_step + 1) * W));
      for (Index s = 0; s < summed; ++s) parts[g][counted + s] += sums[s];
    }
    std::copy(counts.begin(), counts.end(), parts[g]);
  });
  std::vector<Tally> tallies(waves, Tally(parts.rows()));
  runtime.for_blocks(parts.rows(), 128, groups, [&](Range range) {
    for (Index g = 0; g < groups; ++g)
      kernels.add(parts[g] + range.first, 0, 1, nullptr, &tallies[g % waves][range.first],
                  range.size());
  });
  return tallies;
}

}  // namespace gofar
