// Draws a region's effects. The sum of single effects takes them for independent, which makes it
// too sure of linked ones, and blind to pairs that hide each other.
#pragma once

#include "inference/single_effects.hpp"

namespace gofar::inference {

struct DrawnEffect {
  Index position, pattern;
  SparseVector positions;  // the probabilities from which that was drawn, given the other effects
};
using Draw = std::vector<DrawnEffect>;

// `start` gives the first draw and the prior. That of the number of effects is geometric, with the
// mean `expected`. There are no draws if the effects are so many that they are polygenic.
std::vector<Draw> draw_effects(const Design& x, const Region& region, const Noise& noise,
                               const SingleEffects& start, double expected);

}  // namespace gofar::inference
