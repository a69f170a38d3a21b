// Fine-mapping from summary statistics. A window is two neighbouring blocks, and answers for its
// middle half, so that it has the linked variants on both sides of any effect there.
#pragma once

#include "inference/fine_map.hpp"
#include "summary/statistics.hpp"

namespace gofar::summary {

struct Window {
  Range variants, middle;
  inference::FineMap map;  // effects are per standard deviation, in those of the trait
};

// Those that have one of these associations. The prior has a weight for each variant, and the
// factors are C = U V'. `x` lends its kernels and threads.
std::vector<Window> map_loci(const Design& x, const Statistics& given, const Indices& associations,
                             const double* weights, const Matrix& U, const Matrix& V,
                             double coverage);

}  // namespace gofar::summary
