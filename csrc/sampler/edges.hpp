// Where one block of predictors ends and the next begins.
#pragma once

#include "sampler/rows.hpp"

namespace gofar {

// A predictor's linkage is measured with at least so many neighbours on each side.
constexpr Index linkage_reach = 512;

// For what the controls leave of each column of X, the sums of its squared correlations with the
// columns before it, and with those after it. Only pairs that begin in the first `count` columns
// are summed. So the results of shares add up, if each starts at a multiple of the reach, and has
// as many columns of the next.
Matrix linkage_profile(Design& x, const Rows& rows, Index count);

// The blocks that best trade the linkage across their edges against the cost of their widths.
Ranges blocks_along(const Matrix& profile);

}  // namespace gofar
