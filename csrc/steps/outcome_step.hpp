// The v-step and the beta-step together. Given the factors, each outcome is a small problem of its
// own.
#pragma once

#include "model/model.hpp"
#include "penalty/shrinkage.hpp"

namespace gofar {

// One thresholded Newton step for each outcome, in its beta and its loadings on `components`,
// halved until the objective falls. `penalties` has one entry a component. Returns the size of the
// step; that, and `negligible`, are as in PredictorStep. A search skips the outcomes that are far
// from entering.
double outcome_step(Model& model, Range components, const std::vector<BlockPenalty>& penalties,
                    double negligible, bool searching);

}  // namespace gofar
