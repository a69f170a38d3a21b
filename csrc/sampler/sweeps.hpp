// Gibbs sweeps of blocks of predictors, each against its own X'X and X'Y. Nothing here reads X, or
// depends on the number of rows. simd/sampled.hpp has the notation.
#pragma once

#include <tuple>

#include "common/runtime.hpp"
#include "simd/kernels.hpp"

namespace gofar {

using Singles = Aligned<float>;

// What all the blocks are conditional on.
struct Hyperparameters {
  Matrix precision;           // P
  Matrix loadings;            // V
  Matrix weights, variances;  // of each column's mixture: components x columns of M
  std::uint64_t seed;

  auto fields() { return std::tie(precision, loadings, weights, variances, seed); }
};

// Sums over some blocks and sweeps.
struct Tally {
  Matrix counts;     // of the draws: components x columns
  Matrix scores;     // of the draws: bins x columns
  Matrix on_totals;  // T' U
  // M' G M, for each sweep, and within that for each colour of block.
  std::vector<Matrix> squares;

  auto fields() { return std::tie(counts, scores, on_totals, squares); }
};

// A block and its part of the chain. A matrix is row-major, with a row for each predictor. Rows and
// columns are padded with zeros to multiples of 16.
struct Block {
  Index number;  // among all the blocks; it gives the block's random numbers and its colour
  Index size;    // with the padding
  std::shared_ptr<const Singles> gram;
  Singles totals, sample;
  // Sums of the conditional means: of U and C over this run, and of C since `totals` was formed.
  Singles factor_sums, sums, recent_sums;

  auto fields() {
    return std::tie(number, size, gram, totals, sample, factor_sums, sums, recent_sums);
  }
};

inline Index padded(Index count) { return round_up(count, sweep_step); }

// A component's posterior weight is 2^(log_weight + slope z^2), over the widest one's. So none
// overflows at any score z.
struct MixtureComponent {
  double log_weight, slope, shrinkage;
};
// From each component's weight and variance, and the coefficient's precision in the likelihood.
MixtureComponent component_of(Index h, const double* weights, const double* variances,
                              double precision);

class Sweeps {
 public:
  // So many `sweeps` of each block. Block b has the colour b % colours.
  Sweeps(const Runtime& runtime, const Kernels& kernels, const Hyperparameters& given, Index sweeps,
         Index colours);
  Sweeps(const Sweeps&) = delete;  // the conditional points into it

  Tally of(Block& block) const;
  // The blocks do not depend on each other, and go in parallel.
  Tally in_parallel(std::vector<Block>& blocks) const;
  // One after another. around(b, sweep) must call `sweep`, and may first set block b's totals.
  using Around = std::function<void(Index, const std::function<void()>&)>;
  Tally in_turn(std::vector<Block>& blocks, const Around& around) const;

  // M A', for an M of so many rows.
  Singles effects(const Singles& sample, Index rows) const;

 private:
  // Where the parts of a tally start, if they are laid end to end.
  struct Layout {
    Index scores, on_totals, squares, size;
  };

  void sweep(Block& block, double* sums) const;
  Tally tally_of(const Matrix& by_colour) const;

  const Runtime& runtime_;
  const Kernels& kernels_;
  Index sweeps_, colours_;
  std::uint64_t seed_;
  Singles pull_, coupling_, loadings_;
  Aligned<Mixtures> mixtures_;
  Conditional given_;
  Layout at_;
};

}  // namespace gofar
