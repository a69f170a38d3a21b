// Whether X' Y shows signal that a fit leaves.
#pragma once

#include "model/model.hpp"

namespace gofar {

// Scores in standard errors, which are near 0 or below where nothing is left.
struct Leftover {
  Vector single;   // for each outcome, that of its best predictor
  Vector diffuse;  // for each outcome, that of all the predictors together
  double pooled;   // the diffuse score of all the outcomes together
};

// The rows that are not `tested` point to the signal, and the others test it. A score's variance is
// summed over those rows, or their groups, so m of them can give no more than the root of m,
// however wild they are. `groups` are numbered from 0, or empty.
Leftover measure_leftover(const Model& model, const bool* tested, const Indices& groups);

}  // namespace gofar
