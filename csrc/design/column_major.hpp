// Dense X whose columns are contiguous.
#pragma once

#include "design/dense.hpp"

namespace gofar {

template <class T>
class ColumnMajor final : public Dense<T> {
 public:
  // Reads X in place, or with `copy` packs a small X of any layout into aligned columns.
  ColumnMajor(const Strided<T>& x, bool copy, const DesignSettings& settings)
      : Dense<T>(x, settings), data_(x.data), stride_(x.column_stride) {
    if (copy) pack(x);
    const Index pivot = this->pivot_row();
    this->runtime().for_each(x.columns, x.rows, [&](Index j) {
      const double value = column(j)[pivot];
      this->standardise(j, value,
                        this->loops_.moments(column(j), value, settings.row_weights, x.rows));
    });
  }

 private:
  void pack(const Strided<T>& x) {
    stride_ = round_up(x.rows, 64 / sizeof(T));
    packed_.resize(stride_ * x.columns);
    this->runtime().for_blocks(x.rows, 64, x.columns, [&](Range rows) {
      for (Index j = 0; j < x.columns; ++j) {
        for (Index i = rows.first; i < rows.last; ++i) packed_[j * stride_ + i] = x(i, j);
      }
    });
    data_ = packed_.data();
  }

  // Narrower where columns are long, so that a few hundred of them are work for many threads.
  Index block() const override { return this->rows_ > 1000 ? 64 : 256; }

  const T* column(Index j) const override { return data_ + j * stride_; }

  void multiply_all(const Matrix& a, Matrix& out) const override {
    if (a.columns() > this->few) return Dense<T>::multiply_all(a, out);
    const Index p = this->columns();
    this->runtime().for_blocks(this->rows_, 2048, p * a.columns(), [&](Range rows) {
      for (Index j = 0; j < p; j += 8) {
        this->runtime().check();
        const T* columns[8];
        double centres[8], scales[8];
        for (Index c = 0; c < a.columns(); ++c) {
          for (Index t = 0; t < 8; ++t) {
            const Index source = std::min(j + t, p - 1);
            columns[t] = column(source) + rows.first;
            centres[t] = this->centre_[source];
            scales[t] = j + t < p ? a[c][source] * this->inverse_scale_[source] : 0;
          }
          this->loops_.add_columns(columns, centres, scales, out[c] + rows.first, rows.size());
        }
      }
    });
  }

  void cross_few(Range range, const Matrix& r, Matrix& out) const override {
    for (Index j = range.first; j < range.last; j += 4) {
      this->runtime().check();
      const T* columns[4];
      double centres[4], dots[4];
      for (Index c = 0; c < 4; ++c) {
        const Index source = std::min(j + c, range.last - 1);
        columns[c] = column(source);
        centres[c] = this->centre_[source];
      }
      for (Index k = 0; k < r.columns(); ++k) {
        this->loops_.dot4(columns, centres, r[k], this->rows_, dots);
        std::copy_n(dots, std::min<Index>(4, range.last - j), out[k] + j - range.first);
      }
    }
  }

  blas::Operand transposed_tile(Range rows, Range columns, double* tile) const override {
    std::fill_n(tile, rows.size() * columns.size(), 0.0);
    for (Index j = columns.first; j < columns.last; ++j) {
      this->loops_.add(column(j) + rows.first, this->centre_[j], 1, nullptr,
                       tile + (j - columns.first) * rows.size(), rows.size());
    }
    return {tile, rows.size(), true};
  }

  const T* data_;
  Index stride_;
  Aligned<T> packed_;
};

}  // namespace gofar
