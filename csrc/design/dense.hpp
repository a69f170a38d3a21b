// What the two dense layouts share. Values of type T are widened as they are read.
#pragma once

#include <type_traits>

#include "common/blas.hpp"
#include "design/design.hpp"

namespace gofar {

// A matrix that someone else owns. Strides count elements.
template <class T>
struct Strided {
  const T* data;
  Index rows, columns, row_stride, column_stride;
  T operator()(Index i, Index j) const { return data[i * row_stride + j * column_stride]; }
};

template <class T>
const ColumnKernels<T>& column_kernels(const Kernels& kernels) {
  if constexpr (std::is_same_v<T, double>) return kernels.float64;
  if constexpr (std::is_same_v<T, float>) return kernels.float32;
  if constexpr (std::is_same_v<T, std::int8_t>) return kernels.int8;
  if constexpr (std::is_same_v<T, std::uint8_t>) return kernels.uint8;
}

template <class T>
class Dense : public Design {
 public:
  double dot(Index j, const double* r) const final {
    return inverse_scale_[j] * loops_.dot(column(j), centre_[j], r, rows_);
  }

  Moments moments(Index j, const double* h) const final {
    const Moments raw = loops_.moments(column(j), centre_[j], h, rows_);
    const double scale = inverse_scale_[j];
    return {raw.first * scale, raw.second * scale * scale};
  }

  void add(Index j, double scale, const double* h, double* out) const final {
    loops_.add(column(j), centre_[j], scale * inverse_scale_[j], h, out, rows_);
  }

  void cross_block(Range range, const Residuals& residuals, Matrix& out) const final {
    const Matrix& r = residuals.values;
    r.columns() <= few ? cross_few(range, r, out) : cross_many(range, r, out);
    for (Index k = 0; k < r.columns(); ++k) {
      for (Index j = range.first; j < range.last; ++j) out[k][j - range.first] *= inverse_scale_[j];
    }
  }

  Index column_cost() const final { return rows_; }

 protected:
  Dense(const Strided<T>& x, const DesignSettings& settings)
      : Design(x.rows, x.columns, settings), loops_(column_kernels<T>(*settings.kernels)) {}

  // Valid until this thread's next call.
  virtual const T* column(Index j) const = 0;
  // The centred, unscaled cross product, into zeros.
  virtual void cross_few(Range range, const Matrix& r, Matrix& out) const = 0;
  // Centres part of X into `tile`, and describes its transpose.
  virtual blas::Operand transposed_tile(Range rows, Range columns, double* tile) const = 0;

  // Each block of rows is summed over the same tiles in the same order, on any thread.
  void multiply_all(const Matrix& a, Matrix& out) const override {
    const Index p = columns();
    Matrix scaled(p, a.columns());
    for (Index c = 0; c < a.columns(); ++c)
      kernels().float64.add(a[c], 0, 1, inverse_scale_.data(), scaled[c], p);
    runtime().for_blocks(rows_, height, p * a.columns(), [&](Range rows) {
      static thread_local Vector buffer;
      double* tile = at_least(buffer, rows.size() * std::min(width, p));
      for (Index j = 0; j < p; j += width) {
        runtime().check();
        const Range part{j, std::min(p, j + width)};
        blas::Operand x = transposed_tile(rows, part, tile);
        x.transposed = !x.transposed;
        blas::add_product(rows.size(), a.columns(), part.size(), x,
                          {scaled[0] + j, scaled.stride()}, out[0] + rows.first, out.stride());
      }
    });
  }

  // Up to so many vectors are limited by memory, and more by arithmetic, where BLAS is at its best.
  static constexpr Index few = 12;
  const ColumnKernels<T>& loops_;

 private:
  static constexpr Index height = 256, width = 256;  // of a tile

  void cross_many(Range range, const Matrix& r, Matrix& out) const {
    static thread_local Vector buffer;
    double* tile = at_least(buffer, std::min(height, rows_) * std::min(width, range.size()));
    for (Index i = 0; i < rows_; i += height) {
      runtime().check();
      const Range rows{i, std::min(rows_, i + height)};
      for (Index j = range.first; j < range.last; j += width) {
        const Range columns{j, std::min(range.last, j + width)};
        blas::add_product(columns.size(), r.columns(), rows.size(),
                          transposed_tile(rows, columns, tile), {r[0] + i, r.stride()},
                          out[0] + j - range.first, out.stride());
      }
    }
  }
};

}  // namespace gofar
