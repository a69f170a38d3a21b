// The effects of many draws, sorted into signals that each have at most one in a draw.
#pragma once

#include "inference/sampler.hpp"

namespace gofar {

struct Signals {
  // An effect's probabilities add up to that of its being there at all. It has no means.
  std::vector<Effect> effects;
  Vector inclusion;  // of each candidate
};

// Only those that are there with at least the probability `least`, which must be above 0.
Signals signals_of(const std::vector<Draw>& draws, const Sums& sums, const Posterior& start,
                   double least);

}  // namespace gofar
