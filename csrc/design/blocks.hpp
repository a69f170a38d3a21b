// Some blocks of neighbouring columns of X, at unit spread and in single precision. A matrix with
// a row for each of their columns is row-major, and has `width` rows a block.
#pragma once

#include "design/dense.hpp"

namespace gofar {

class Blocks {
 public:
  // Block b has the columns from numbers[b] * width on. The width is a multiple of 16.
  Blocks(const Dense& x, Index width, const Indices& numbers);

  Index count() const { return length(ranges_); }
  Index width() const { return width_; }
  Index rows() const { return x_.rows(); }

  // Each block's X' W X, over the total weight.
  void gram(const double* weights, float* out) const;
  // X' R, into rows of `stride` values. Unless `is_exact`, R may be rounded as for a screen.
  void cross(const Vectors& r, bool is_exact, Index stride, float* out) const;
  // X A, for the first `vectors` of the `stride` values in each row of A.
  Matrix multiply(const float* a, Index stride, Index vectors) const;

 private:
  class Products;

  void add_numbers(Range rows, Range columns, const double* weights, Products& sums) const;
  void add_counts(Range rows, Range columns, const double* weights, Products& sums) const;
  void add_gaps(Range rows, Range columns, const double* weights, Products& sums) const;
  // A column of counts is zero + step * count, and a gap stands for a count of `gap`.
  struct Coding {
    double zero, step, gap;
  };
  Coding coding(Index j) const;
  bool has_calls(Index j) const { return x_.columns_[j].storage == Storage::calls; }

  const Dense& x_;
  Index width_;
  std::vector<Range> ranges_;
};

}  // namespace gofar
