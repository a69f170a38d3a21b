// The kernels' loops over vectors that have a value for each row, shared among the team where the
// rows are many. The blocks are fixed, so a sum is the same on any number of threads.
#pragma once

#include "common/runtime.hpp"
#include "simd/kernels.hpp"

namespace gofar {

inline Moments& operator+=(Moments& sums, const Moments& more) {
  sums.first += more.first, sums.second += more.second;
  return sums;
}

inline BlockMoments& operator+=(BlockMoments& sums, const BlockMoments& more) {
  for (Index c = 0; c < block_width; ++c) {
    sums.first[c] += more.first[c];
    for (Index d = c; d < block_width; ++d) sums.second[c][d] += more.second[c][d];
  }
  return sums;
}

class RowLoops {
 public:
  RowLoops(const Runtime& runtime, const Kernels& kernels, Index rows)
      : runtime_(runtime), kernels_(kernels), rows_(rows) {}

  // Calls body(range) for blocks of the rows. It reads or writes so many `vectors`.
  template <class Body>
  void for_blocks(Index vectors, Body body) const {
    if (rows_ <= block) return body(Range{0, rows_});
    runtime_.for_blocks(rows_, block, entry_cost * vectors, body);
  }
  // The sum of what it returns.
  template <class Body>
  auto sum_blocks(Index vectors, Body body) const {
    if (rows_ <= block) return body(Range{0, rows_});
    std::vector<decltype(body(Range{}))> parts((rows_ + block - 1) / block);
    for_blocks(vectors, [&](Range rows) { parts[rows.first / block] = body(rows); });
    for (Index part = 1; part < length(parts); ++part) parts[0] += parts[part];
    return parts[0];
  }

  // `Kernels` says what these do.
  double sum(const double* x) const {
    return sum_blocks(1, [&](Range at) { return kernels_.sum(x + at.first, at.size()); });
  }
  double dot(const double* x, double centre, const double* r) const {
    return sum_blocks(
        2, [&](Range at) { return kernels_.dot(x + at.first, centre, r + at.first, at.size()); });
  }
  double weighted_dot(const double* x, const double* y, const double* h) const {
    return sum_blocks(3, [&](Range at) {
      return kernels_.weighted_dot(x + at.first, y + at.first, h + at.first, at.size());
    });
  }
  Moments moments(const double* x, double centre, const double* h) const {
    return sum_blocks(2, [&](Range at) {
      return kernels_.moments(x + at.first, centre, h + at.first, at.size());
    });
  }
  void add(const double* x, double centre, double scale, const double* h, double* out) const {
    for_blocks(3, [&](Range at) {
      kernels_.add(x + at.first, centre, scale, h ? h + at.first : h, out + at.first, at.size());
    });
  }
  void multiply(const double* x, const double* y, double* out) const {
    for_blocks(3, [&](Range at) {
      kernels_.multiply(x + at.first, y + at.first, out + at.first, at.size());
    });
  }
  // out = x + scale * y.
  void combine(const double* x, double scale, const double* y, double* out) const {
    const double *vectors[] = {x, y}, scales[] = {1, scale};
    for_blocks(3, [&](Range at) {
      kernels_.combine(vectors, scales, scale != 0 ? 2 : 1, at.first, at.last, out);
    });
  }
  void scale(double by, double* x) const {
    for_blocks(1, [&](Range at) { kernels_.combine(&x, &by, 1, at.first, at.last, x); });
  }
  void fill(double value, double* out) const {
    for_blocks(1, [&](Range at) { std::fill_n(out + at.first, at.size(), value); });
  }
  void copy(const double* x, double* out) const { combine(x, 0, x, out); }

 private:
  // These loops wait for memory: an entry takes as long as several multiply-adds.
  static constexpr Index block = 4096, entry_cost = 4;

  const Runtime& runtime_;
  const Kernels& kernels_;
  Index rows_;
};

}  // namespace gofar
