// The sampler on summary statistics. Nothing renews its blocks' totals, and each block has a noise
// of its own: by the studies' sizes there, and by the panel's error in its effects.
#pragma once

#include "sampler/chain.hpp"
#include "sampler/held_blocks.hpp"
#include "summary/statistics.hpp"

namespace gofar::summary {

// Effects are per standard deviation of the variant, in those of the trait.
BlockState blocks_of(const Runtime& runtime, const Statistics& given);

class SummaryChain final : public Chain {
 public:
  // The blocks are those of `given`. `x` lends its kernels and threads.
  SummaryChain(const Design& x, HeldBlocks& blocks, const Statistics& given, Index max_rank,
               std::uint64_t seed);

 private:
  void advance(Index sweeps) override;
  void sweep_batch(Index sweeps);

  const Design& x_;
  HeldBlocks& held_;
  double people_, rows_;  // of the panel, and of the largest study
  // For each block: the covariance of its totals by sampling alone, and the latest C' G C.
  std::vector<Matrix> sampling_, explained_;
  std::vector<Indices> absent_;  // the studies that have none of its variants
};

}  // namespace gofar::summary
