// Draws which candidates have effects. The sum of single effects takes them for independent, which
// makes it too sure of linked ones, and blind to pairs that hide each other.
#pragma once

#include "inference/single_effects.hpp"

namespace gofar {

struct DrawnEffect {
  Index place;          // among the candidates
  SparseVector places;  // the probabilities from which that was drawn, given the other effects
};
using Draw = std::vector<DrawnEffect>;

// `start` gives the first draw and the noise's variance. The same sums give the same draws.
// There are none if the effects become so many that they are polygenic.
std::vector<Draw> draw_effects(const Design& x, const Sums& sums, const Posterior& start);

}  // namespace gofar
