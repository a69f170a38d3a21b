// Where to look for the next component, from one product X' R that is never held whole.
#pragma once

#include "solver/model.hpp"

namespace gofar {

// Two guesses at b. A component that one misses, the other tends to find.
struct Directions {
  Vector broad;  // the leading singular vector of the best predictors' scores
  Vector sharp;  // the outcome of the single largest score
};

Directions screen(const Model& model);

}  // namespace gofar
