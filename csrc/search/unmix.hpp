// Parts blended components, which no update of one component at a time can do.
#pragma once

#include "model/model.hpp"

namespace gofar {

// Replacing a_i by a_i + t a_j and b_j by b_j - t b_i leaves C unchanged. Applies such shears for
// as long as one lowers a smooth count of the non-zeros. Two components that share a direction end
// as one strong and one negligible.
void unmix(Model& model);

// A component's chi-square: the curvature-weighted sum of squares of its part of Theta.
double strength(const Model& model, Index l);

}  // namespace gofar
