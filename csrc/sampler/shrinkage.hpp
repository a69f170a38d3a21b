// Shrinks the residuals' correlations towards zero, by as much as they themselves suggest.
#pragma once

#include "common/types.hpp"

namespace gofar {

// From sample correlations with so many degrees of freedom. They get this `share` of the best
// shrinkage. The result is positive definite.
Matrix shrunk_correlations(const Matrix& sample, double freedom, double share);

}  // namespace gofar
