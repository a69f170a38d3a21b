// BLAS and LAPACK, reached through pointers that the host hands over: the core links to neither.
#pragma once

#include "common/types.hpp"

namespace gofar::blas {

using Gemm = void (*)(char*, char*, int*, int*, int*, double*, double*, int*, double*, int*,
                      double*, double*, int*);
using Syev = void (*)(char*, char*, int*, double*, int*, double*, double*, int*, int*);
using Triangular = void (*)(char*, int*, double*, int*, int*);

void connect(Gemm gemm, Syev syev, Triangular potrf, Triangular potri);

// A column-major operand, used as it is or transposed.
struct Operand {
  const double* data;
  Index stride;
  bool transposed = false;
};

// out (rows x columns) += left * right. BLAS's integers are 32-bit: callers pass tiles.
void add_product(Index rows, Index columns, Index inner, Operand left, Operand right, double* out,
                 Index out_stride);

// Overwrites a symmetric matrix with its eigenvectors, and returns the eigenvalues, largest first.
Vector eigen(Matrix& symmetric);

// These overwrite the lower triangle: of a positive definite matrix with its Cholesky factor, and
// of such a factor with the matrix's inverse.
void cholesky(Matrix& symmetric);
void invert_cholesky(Matrix& root);

}  // namespace gofar::blas
