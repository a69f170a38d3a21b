// Samples one block after another, each against the residuals of all the latest draws. It assumes
// nothing of X, and reads all of it in each sweep.
#pragma once

#include "sampler/held_blocks.hpp"
#include "sampler/row_chain.hpp"

namespace gofar {

class ExactChain final : public RowChain {
 public:
  ExactChain(Working& working, HeldBlocks& blocks, const ChainSettings& settings);

  void restart(const Indices& factors) override;
  Indices unsettled() const override { return working_.overshot(effects_); }
  Vector factor_variances() override;
  Means means() override;

 private:
  void advance(Index sweeps) override;
  // Takes a change of X C out of the residuals, and moves those towards the likelihood's.
  void move(const Matrix& change);

  HeldBlocks& held_;
  Matrix effects_;    // X C
  Matrix residuals_;  // that the next sweep sees
  Vector damping_;    // of each outcome's move towards the likelihood's residuals
};

}  // namespace gofar
