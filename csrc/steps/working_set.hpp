// Chooses the predictors that coordinate descent visits, by checking the gradient of all of them.
#pragma once

#include "penalty/penalty.hpp"

namespace gofar {

// Rebuilds each component's working set from its non-zeros and the predictors whose gradient is
// over `lookahead` times their threshold. One pass over X serves all the components. Returns how
// many newcomers violate the optimality conditions.
Index update_working_sets(Model& model, Range components, const Penalty& penalty, double lookahead);

}  // namespace gofar
