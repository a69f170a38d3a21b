// Fine-maps outcomes on all of X: chromosome by chromosome if they are polygenic, and else as one
// region.
#pragma once

#include "inference/kinship.hpp"
#include "inference/screening.hpp"

namespace gofar::inference {

using Maps = std::vector<std::pair<Indices, FineMap>>;  // each with its region's predictors

// There may be no chromosomes.
Maps map_genome(const Regressions& outcomes, const Request& request, const Chromosomes& chromosomes,
                double coverage);

}  // namespace gofar::inference
