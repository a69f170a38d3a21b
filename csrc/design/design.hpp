// X behind one interface. Centring and scaling are implicit: the stored values never change.
#pragma once

#include "common/runtime.hpp"
#include "simd/kernels.hpp"

namespace gofar {

// How to standardise the columns, and what to compute with.
struct DesignSettings {
  const Runtime* runtime;
  const Kernels* kernels;
  const double* row_weights;
  bool centre, scale;
};

// Vectors of length n to multiply by X', with their sums.
struct Residuals {
  explicit Residuals(const Matrix& values);
  const Matrix& values;
  Vector sums;
};

class Design {
 public:
  virtual ~Design() = default;

  Index rows() const { return rows_; }
  Index columns() const { return length(centre_); }
  const Runtime& runtime() const { return *settings_.runtime; }
  const Kernels& kernels() const { return *settings_.kernels; }

  // The standardised column j is (x_j - centre_j) * inverse_scale_j. A constant column has
  // inverse_scale 0, and one with a value that is not finite has centre NaN.
  const Vector& centre() const { return centre_; }
  const Vector& inverse_scale() const { return inverse_scale_; }
  // The root mean square of each standardised column.
  const Vector& spread() const { return spread_; }

  // out = X a.
  void multiply(const SparseVector& a, double* out) const;
  // X A, for an A with few zeros.
  Matrix multiply(const Matrix& a) const;
  // x_j' r, given the sum of r.
  double centred_dot(Index j, const double* r, double sum) const {
    return dot(j, r) - leftover_[j] * sum;
  }
  // X' R, for a few columns of R.
  Matrix cross(const Matrix& residuals) const;
  // For any number: calls body(range, those rows of X' R) for blocks of predictors, in parallel.
  void for_cross_blocks(const Matrix& residuals,
                        const std::function<void(Range, const Matrix&)>& body) const;

  // These three see a column plus some constant, so that a sparse column can stay sparse.
  // Coordinate descent fits its own intercept, which makes the constant irrelevant.
  virtual double dot(Index j, const double* r) const = 0;
  virtual Moments moments(Index j, const double* h) const = 0;
  // out += scale * x_j, times h if that is given.
  virtual void add(Index j, double scale, const double* h, double* out) const = 0;

  // Stored values in a typical column.
  virtual Index column_cost() const = 0;
  // Whether each row has a coefficient of its own.
  virtual bool is_identity() const { return false; }
  // Frees cached columns if the cache is full. No other call may be running.
  virtual void trim() {}

 protected:
  Design(Index rows, Index columns, const DesignSettings& settings);

  // out[k][j - range.first] = x_j' r_k, into zeros.
  virtual void cross_block(Range range, const Residuals& residuals, Matrix& out) const;
  // out = X A, into zeros.
  virtual void multiply_all(const Matrix& a, Matrix& out) const;
  // Predictors in one block of a cross product.
  virtual Index block() const { return 256; }
  // Sets column j's centre and scale from the weighted moments of x_j - pivot. The pivot is one of
  // the column's own values, so a mean far larger than the spread costs no accuracy.
  void standardise(Index j, double pivot, Moments about_pivot);
  // A row with positive weight.
  Index pivot_row() const;

  Index rows_;
  DesignSettings settings_;
  double total_weight_;
  Vector centre_, inverse_scale_, spread_;
  Vector leftover_;  // the constant that dot, moments and add leave in each column
};

}  // namespace gofar
