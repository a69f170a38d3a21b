// Products of plain columns, such as residuals and factors, on the vector kernels and the threads.
#pragma once

#include "design/design.hpp"

namespace gofar {

// A' B, for columns of so many rows. `x` lends its kernels and threads.
Matrix cross(const Design& x, Index rows, const Vectors& a, const Vectors& b);

// out += A S.
void add_product(const Design& x, const Vectors& a, const Matrix& scales, Matrix& out);

// Turns the columns into orthonormal ones with the same span, the longest direction first. Returns
// the squared lengths of those directions. One that is only rounding error becomes zeros.
Vector orthonormalise(const Design& x, Matrix& columns);

}  // namespace gofar
