// Samples all the blocks at once, each against its own X'X, between a few passes over X.
//
// An outer iteration renews one colour's totals, sweeps all the blocks, and takes that colour's
// mean out of the residuals. So neighbours never move at once, and some linkage may cross their
// edges. The residuals have the Onsager correction of approximate message passing.
#pragma once

#include "sampler/row_chain.hpp"
#include "sampler/structure.hpp"

namespace gofar {

class BlockChain final : public RowChain {
 public:
  // There are `count` blocks. The last of the working controls are the structure's directions.
  BlockChain(Working& working, Blocks& blocks, Index count, const Structure& structure,
             const ChainSettings& settings);

  // The share of the effects' variance, over this run, that is covariance between blocks. It is
  // near 0 if they are independent.
  double dependence() const;

  void restart(const Indices& factors) override;
  Indices unsettled() const override;
  Means means() override;

 private:
  struct Colour {
    Matrix residuals;             // that its totals are from
    Matrix onsager;               // the part of its X B that only fits those
    Matrix squares;               // the sum over its blocks of B' G B
    Matrix posterior_covariance;  // of its X C
    Vector step_sizes;            // of its last step, squared, over the posterior variance
  };

  void advance(Index sweeps) override;
  // Returns the mean covariance that this colour's draws give.
  Matrix sweep(Index sweeps, Index colour);
  // Moves that colour's B towards its mean over those sweeps.
  void take_step(Index colour, Index sweeps, const Matrix& drawn_covariance);
  // All that follows from B, once each outcome's has been multiplied by its scale.
  void rescale(const Vector& scales);
  void update_noise();
  Matrix posterior_covariance() const;
  // The outcomes' columns, from `first` on, less the Onsager terms.
  Matrix corrected(const Matrix& fitted, Index first = 0) const;
  Matrix add_structure(Means& means);

  const Structure& structure_;
  double others_;  // the share of the other blocks, as one block sees it
  Index batch_;    // sweeps between two draws of the hyperparameters
  Matrix fitted_;  // X B
  std::vector<Colour> colours_;
  Matrix between_blocks_;    // the effects' covariance, summed over this run's iterations
  Vector curvature_ratios_;  // along each outcome's effects
  Index iterations_ = 0;
};

}  // namespace gofar
