// The directions among the rows that distant predictors share, as ancestry and families give.
#pragma once

#include "sampler/rows.hpp"

namespace gofar {

// From up to so many of X's columns: orthonormal directions, beyond the controls, that its first
// and last parts share by more than chance. Each has a variance of over `least_share` of a
// column's, in the mean over the columns.
Matrix shared_directions(Design& x, Rows rows, Index sampled, double least_share);

// Such directions, from all of X.
struct Structure {
  Matrix weights;     // W
  Matrix values;      // X W
  Matrix directions;  // what the controls leave of those, which is orthonormal
};

// `profile` is that of edges.hpp.
Structure structure_of(Design& x, const Rows& rows, const Matrix& profile);

}  // namespace gofar
