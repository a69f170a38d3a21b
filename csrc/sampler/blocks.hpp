// All that a chain asks of X: blocks of X'X, their X'Y, and a way to renew those. The blocks also
// hold their coefficients, so that they may be on other machines. Where they are in shares, each
// result is the sum of the shares', or has their rows one after another.
//
// Within a block, a predictor is what the controls leave of it, at unit variance. Neighbouring
// blocks have different colours, red and black.
#pragma once

#include "sampler/sweeps.hpp"

namespace gofar {

// From the effects B that the residuals are net of, to a colour's mean over its latest sweeps.
struct Step {
  Matrix change;   // X times the step
  Matrix squares;  // the sum over that colour's blocks of [B, step]' G [B, step]

  auto fields() { return std::tie(change, squares); }
};

class Blocks {
 public:
  virtual ~Blocks() = default;

  // A row for each predictor: its totals, and then its LD score within its block, which is 0 if the
  // predictor cannot be used.
  virtual Matrix scores() = 0;
  // Starts a run with these of the factors, or at first with so many.
  virtual void restart(const Indices& factors) = 0;
  virtual Tally sweep(const Hyperparameters& given, Index sweeps) = 0;

  // Sets a colour's totals to X' R + G B, from residuals that are times the rows' shares.
  virtual void renew(Index colour, const Matrix& residuals) = 0;
  virtual Step step(Index colour, Index sweeps) = 0;
  // Each outcome's B takes its share of that step, and is then scaled.
  virtual void accept(Index colour, Index sweeps, const Vector& shares, const Vector& scales) = 0;

  // Over this run's sweeps: the means of [U, C], as coefficients of X's own columns; and the sum
  // over the blocks of mean' G mean, for U.
  virtual Matrix means(Index sweeps) = 0;
  virtual Matrix factor_squares(Index sweeps) = 0;
};

}  // namespace gofar
