// A first guess at the loadings and at each column's size, from X'Y and the blocks' X'X.
#pragma once

#include "design/design.hpp"
#include "sampler/prior.hpp"

namespace gofar {

// `scores` is as from `Blocks::scores`, and `noise` is the outcomes' covariance. `x` lends its
// kernels and threads.
Prior first_prior(const Design& x, const Matrix& scores, const Matrix& noise, double rows,
                  Vector limits, Index max_rank);

}  // namespace gofar
