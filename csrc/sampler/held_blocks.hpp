// Blocks of the columns of one Design.
#pragma once

#include "sampler/blocks.hpp"
#include "sampler/rows.hpp"

namespace gofar {

// What ties a block to X.
struct BlockColumns {
  Index first, last;
  Singles gains;        // from X's columns to the block's predictors
  Singles on_controls;  // X' Z, row by row
  Singles ld_scores;
  Singles effects;  // B

  auto fields() { return std::tie(first, last, gains, on_controls, ld_scores, effects); }
};

// Values alone, which can go to another machine. A copy shares the correlations.
struct BlockState {
  Index outcomes, rank, colours;
  std::vector<Block> blocks;
  std::vector<BlockColumns> columns;

  auto fields() { return std::tie(outcomes, rank, colours, blocks, columns); }
};

// The matrix in single precision.
Panel<float> panel_of(const Runtime& runtime, const Matrix& a);

// The blocks of these ranges, which are numbered from `first`, out of `total`. The controls are
// orthonormal, and orthogonal to any that X is centred on.
BlockState form_blocks(Design& x, const Rows& rows, const Ranges& ranges, Index first, Index total,
                       const Matrix& residuals);

class HeldBlocks final : public Blocks {
 public:
  // Only `renew`, `step` and `sweep_in_turn` need X.
  HeldBlocks(const Runtime& runtime, const Kernels& kernels, const Design* x, BlockState state)
      : runtime_(runtime), kernels_(kernels), x_(x), state_(std::move(state)) {}

  BlockState& state() { return state_; }

  Matrix scores() override;
  void restart(const Indices& factors) override;
  Tally sweep(const Hyperparameters& given, Index sweeps) override;
  void renew(Index colour, const Matrix& residuals) override;
  Step step(Index colour, Index sweeps) override;
  void accept(Index colour, Index sweeps, const Vector& shares, const Vector& scales) override;
  Matrix means(Index sweeps) override;
  Matrix factor_squares(Index sweeps) override;

  // One sweep, in which each block sees the residuals of all the latest draws. Sets the `change` of
  // X C.
  Tally sweep_in_turn(const Hyperparameters& given, const Rows& rows, const Matrix& residuals,
                      Matrix& change);
  // Some columns of the latest M, as coefficients of X's own columns.
  Matrix sample(Range columns) const;

 private:
  const Design& x() const;
  Indices of_colour(Index colour) const;
  Ranges ranges_of(const Indices& blocks) const;
  // Entry (j, k) of these blocks' rows, laid end to end, is value(block, row within it, k).
  template <class Value>
  Matrix stacked(const Indices& blocks, Index columns, Value value) const;
  // The sum over these blocks of A' G A, for an A with such entries.
  template <class Value>
  Matrix squares(const Indices& blocks, Index columns, Value value) const;
  // G A + X' R, where A has the block's effects, and X' R starts at that row of `products`.
  void set_totals(Index b, const Singles& effects, const Matrix& products, Index first);

  const Runtime& runtime_;
  const Kernels& kernels_;
  const Design* x_;
  BlockState state_;
};

}  // namespace gofar
