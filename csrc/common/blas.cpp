#include "common/blas.hpp"

#include <limits>
#include <stdexcept>

namespace gofar::blas {
namespace {

Gemm dgemm = nullptr;
Syev dsyev = nullptr;
Triangular dpotrf = nullptr, dpotri = nullptr;

int narrow(Index size) {
  if (size > std::numeric_limits<int>::max()) throw std::length_error("too large for BLAS");
  return static_cast<int>(size);
}

void on_lower_triangle(Triangular routine, Matrix& square) {
  char lower = 'L';
  int n = narrow(square.rows()), stride = narrow(square.stride()), info = 0;
  if (n > 0) routine(&lower, &n, square[0], &stride, &info);
  if (info != 0) throw std::runtime_error("a covariance matrix is not positive definite");
}

}  // namespace

void connect(Gemm gemm, Syev syev, Triangular potrf, Triangular potri) {
  dgemm = gemm, dsyev = syev, dpotrf = potrf, dpotri = potri;
}

void add_product(Index rows, Index columns, Index inner, Operand left, Operand right, double* out,
                 Index out_stride) {
  char left_form = left.transposed ? 'T' : 'N', right_form = right.transposed ? 'T' : 'N';
  int m = narrow(rows), n = narrow(columns), k = narrow(inner);
  int lda = narrow(left.stride), ldb = narrow(right.stride), ldc = narrow(out_stride);
  double one = 1;
  dgemm(&left_form, &right_form, &m, &n, &k, &one, const_cast<double*>(left.data), &lda,
        const_cast<double*>(right.data), &ldb, &one, out, &ldc);
}

Vector eigen(Matrix& symmetric) {
  const Index size = symmetric.rows();
  char vectors = 'V', lower = 'L';
  int n = narrow(size), stride = narrow(symmetric.stride()), room = narrow(40 * size), info = 0;
  Vector values(size), work(room);
  dsyev(&vectors, &lower, &n, symmetric[0], &stride, values.data(), work.data(), &room, &info);
  if (info != 0) throw std::runtime_error("an eigendecomposition did not converge");
  std::reverse(values.begin(), values.end());
  for (Index k = 0; k < size / 2; ++k) {
    std::swap_ranges(symmetric[k], symmetric[k] + size, symmetric[size - 1 - k]);
  }
  return values;
}

void cholesky(Matrix& symmetric) { on_lower_triangle(dpotrf, symmetric); }
void invert_cholesky(Matrix& root) { on_lower_triangle(dpotri, root); }

}  // namespace gofar::blas
