// Arithmetic on small matrices, such as those with a row for each outcome. It takes one thread.
#pragma once

#include <functional>

#include "common/types.hpp"

namespace gofar {

// Entry (i, k) is value(i, k).
template <class Value>
Matrix matrix_of(Index rows, Index columns, Value value) {
  Matrix out(rows, columns);
  for (Index k = 0; k < columns; ++k) {
    for (Index i = 0; i < rows; ++i) out[k][i] = value(i, k);
  }
  return out;
}

Matrix identity(Index size);
Matrix transposed(const Matrix& a);
Vector diagonal(const Matrix& a);
Matrix columns_at(const Matrix& a, const Indices& chosen);
// The columns of one, and then those of the other.
Matrix side_by_side(const Matrix& left, const Matrix& right);

Matrix& operator+=(Matrix& a, const Matrix& b);
inline Matrix operator+(Matrix a, const Matrix& b) { return std::move(a += b); }
Matrix operator*(double scale, Matrix a);
inline Matrix operator-(Matrix a, const Matrix& b) { return std::move(a += -1 * b); }
// A B, and A' B.
Matrix operator*(const Matrix& a, const Matrix& b);
Matrix transposed_times(const Matrix& a, const Matrix& b);

// The lower triangular L with L L' = A, for a positive definite A; and from that, A's inverse.
Matrix cholesky(Matrix a);
Matrix inverse_from_cholesky(Matrix root);

// For columns A with the cross products `gram`: A times `mixing` is orthonormal, with the longest
// direction first. A direction with under `least_share` of that one's squared length gets zeros.
struct Whitening {
  Whitening(Matrix gram, double least_share);

  Matrix mixing;
  Vector squares;  // the directions' squared lengths
  Index rank = 0;
};

// The symmetric matrix with A's eigenvectors, and f of each of its eigenvalues.
Matrix with_eigenvalues(Matrix a, const std::function<double(double)>& f);

}  // namespace gofar
