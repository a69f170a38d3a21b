// Dense X whose rows are contiguous, read in place. Passes stream the rows, and a fetch copies
// columns.
#pragma once

#include "common/blas.hpp"
#include "design/dense.hpp"

namespace gofar {

class RowMajor final : public Dense {
 public:
  RowMajor(const Strided& x, const DesignSettings& settings);
  Index column_bytes() const override { return rows_ * size_of(x_.storage); }

 private:
  Index load(const Indices& absent) override { return copy_columns(x_, absent, absent); }
  Matrix cross_all(const Vectors& r) const override;
  Matrix multiply_all(const Vectors& a) const override;
  Shape tile_shape(Index vectors) const override;
  Tile tile(Range rows, Range columns, float* room) const override;
  ByteTile byte_tile(Range rows, Range columns, std::uint8_t* room) const override;
  Index screen_block_size(Index vectors) const override { return tile_shape(vectors).columns; }

  // Columns that make a run long enough for the processor to read ahead.
  Index run() const { return std::max<Index>(256, 2048 / x_.column_stride); }
  void prefetch(Index i, Range columns) const;
  // Part of X, centred, with its rows contiguous. Valid until this thread's next call.
  const double* centred(Range rows, Range columns) const;
  // The centred, unscaled cross product, into zeros.
  void cross_few(Range range, const Vectors& r, Matrix& out) const;
  void cross_many(Range range, const Matrix& r, Matrix& out) const;

  Strided x_;
  const StoredKernels& loops_;
  Vector gain_;
  Aligned<float> single_centre_, single_gain_;
};

}  // namespace gofar
