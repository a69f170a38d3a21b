// Means over the weighted rows, and what the controls leave of a column.
#pragma once

#include "model/outcome_table.hpp"

namespace gofar {

class Rows {
 public:
  // The controls are orthonormal under the weights, as a mean. `x` lends its kernels and threads.
  Rows(const Design& x, const double* weights, const Columns& controls);

  const Design& x() const { return *x_; }
  Index count() const { return length(shares_); }
  double total_weight() const { return total_weight_; }
  const Vector& shares() const { return shares_; }  // of the weight
  const Matrix& controls() const { return controls_; }
  // These must be orthonormal, and orthogonal to the others.
  void add_controls(const Matrix& more);

  // Entry (i, k) is value(i, k). It is made in parallel.
  template <class Value>
  Matrix table(Index columns, Value value) const {
    Matrix out = Matrix::unset(count(), columns);
    x_->runtime().for_blocks(count(), 512, 8 * columns, [&](Range rows) {
      for (Index k = 0; k < columns; ++k) {
        for (Index i = rows.first; i < rows.last; ++i) out[k][i] = value(i, k);
      }
    });
    return out;
  }
  // Each row times its share.
  Matrix weighted(const Matrix& a) const;
  // The means of the products of A's columns with B's, and the diagonal of those.
  Matrix products(const Matrix& a, const Matrix& b) const;
  Vector own_products(const Matrix& a, const Matrix& b) const;
  // A S, and A + B S.
  Matrix times(const Matrix& a, const Matrix& scales) const;
  Matrix plus_product(const Matrix& a, const Matrix& b, const Matrix& scales) const;
  Matrix beyond_controls(const Matrix& a) const;
  // The S that makes the columns of A S orthonormal. It leaves out what is only rounding error.
  Matrix whitening(const Matrix& a) const;

 private:
  const Design* x_;
  double total_weight_;
  Vector shares_;
  Matrix controls_;
};

// G -= L L', for one block of `Design::grams`. L = X' Z has a row for each column of X.
void take_controls_out(const Kernels& kernels, const Matrix& on_controls, Range block,
                       Aligned<float>& gram);

}  // namespace gofar
