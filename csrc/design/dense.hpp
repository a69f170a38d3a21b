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
    // A few vectors are limited by memory, and many by arithmetic, where BLAS is at its best.
    r.columns() <= 12 ? cross_few(range, r, out) : cross_many(range, r, out);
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

  const ColumnKernels<T>& loops_;

 private:
  void cross_many(Range range, const Matrix& r, Matrix& out) const {
    constexpr Index height = 256, width = 256;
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
