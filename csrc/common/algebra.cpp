#include "common/algebra.hpp"

#include <cmath>

#include "common/blas.hpp"

namespace gofar {
namespace {

Matrix product(const Matrix& a, const Matrix& b, bool transposes) {
  Matrix out(transposes ? a.columns() : a.rows(), b.columns());
  if (out.rows() == 0 || out.columns() == 0 || b.rows() == 0) return out;
  blas::add_product(out.rows(), out.columns(), b.rows(), {a[0], a.stride(), transposes},
                    {b[0], b.stride()}, out[0], out.stride());
  return out;
}

}  // namespace

Matrix identity(Index size) {
  return matrix_of(size, size, [](Index i, Index k) { return i == k; });
}

Matrix transposed(const Matrix& a) {
  return matrix_of(a.columns(), a.rows(), [&](Index i, Index k) { return a[i][k]; });
}

Vector diagonal(const Matrix& a) {
  Vector values(a.columns());
  for (Index k = 0; k < a.columns(); ++k) values[k] = a[k][k];
  return values;
}

Matrix columns_at(const Matrix& a, const Indices& chosen) {
  return matrix_of(a.rows(), length(chosen), [&](Index i, Index s) { return a[chosen[s]][i]; });
}

Matrix side_by_side(const Matrix& left, const Matrix& right) {
  const Index split = left.columns();
  return matrix_of(left.rows(), split + right.columns(),
                   [&](Index i, Index k) { return k < split ? left[k][i] : right[k - split][i]; });
}

Matrix& operator+=(Matrix& a, const Matrix& b) {
  for (Index k = 0; k < a.columns(); ++k) {
    for (Index i = 0; i < a.rows(); ++i) a[k][i] += b[k][i];
  }
  return a;
}

Matrix operator*(double scale, Matrix a) {
  for (Index k = 0; k < a.columns(); ++k) {
    for (Index i = 0; i < a.rows(); ++i) a[k][i] *= scale;
  }
  return a;
}

Matrix operator*(const Matrix& a, const Matrix& b) { return product(a, b, false); }
Matrix transposed_times(const Matrix& a, const Matrix& b) { return product(a, b, true); }

Matrix cholesky(Matrix a) {
  blas::cholesky(a);
  for (Index k = 0; k < a.columns(); ++k) std::fill_n(a[k], k, 0.0);
  return a;
}

Matrix inverse_from_cholesky(Matrix root) {
  blas::invert_cholesky(root);
  for (Index k = 0; k < root.columns(); ++k) {
    for (Index i = 0; i < k; ++i) root[k][i] = root[i][k];
  }
  return root;
}

Whitening::Whitening(Matrix gram, double least_share)
    : mixing(std::move(gram)), squares(blas::eigen(mixing)) {
  for (Index c = 0; c < length(squares); ++c) {
    const bool is_kept = squares[c] > least_share * squares[0];
    const double scale = is_kept ? 1 / std::sqrt(squares[c]) : 0;
    for (Index d = 0; d < mixing.rows(); ++d) mixing[c][d] *= scale;
    if (is_kept)
      ++rank;
    else
      squares[c] = 0;
  }
}

Matrix with_eigenvalues(Matrix a, const std::function<double(double)>& f) {
  if (a.columns() == 0) return a;
  Vector values = blas::eigen(a);
  for (double& value : values) value = f(value);
  return a *
         matrix_of(a.columns(), a.rows(), [&](Index i, Index k) { return values[i] * a[i][k]; });
}

}  // namespace gofar
