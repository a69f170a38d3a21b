// Many vectors side by side, so that one value of X meets all of them in a few registers.
#pragma once

#include "common/runtime.hpp"

namespace gofar {

// Row-major, in strips of up to three cache lines. Rows are padded with zeros to a multiple of 8.
template <class Real>
class Panel {
 public:
  static constexpr Index line = cache_line / sizeof(Real), strip_width = 3 * line;

  Panel(Index rows, Index vectors) : Panel(rows, vectors, Unfilled{}) { clear({0, rows_}); }

  // Entry (i, v) is value(i, v).
  template <class Value>
  Panel(const Runtime& runtime, Index rows, Index vectors, Value value)
      : Panel(rows, vectors, Unfilled{}) {
    constexpr Index height = 128;
    Matrix parts(vectors, (rows + height - 1) / height);
    runtime.for_blocks(rows, height, 4 * vectors, [&](Range block) {
      clear({block.first, round_up(block.last, 8)});
      for (Index v = 0; v < vectors; ++v) {
        const Index stride = width(v / strip_width);
        Real* out = &at(0, v);
        double sum = 0;
        for (Index i = block.first; i < block.last; ++i)
          sum += out[i * stride] = static_cast<Real>(value(i, v));
        parts[block.first / height][v] = sum;
      }
    });
    sums_.resize(vectors);
    for (Index part = 0; part < parts.columns(); ++part) {
      for (Index v = 0; v < vectors; ++v) sums_[v] += parts[part][v];
    }
  }

  // Of a vector, as it was given.
  double sum(Index v) const { return sums_[v]; }
  Index vectors() const { return vectors_; }
  Index strips() const { return (vectors_ + strip_width - 1) / strip_width; }
  Index width(Index strip) const {
    return std::min(strip_width, round_up(vectors_, line) - strip * strip_width);
  }
  Real* row(Index strip, Index i) const {
    return const_cast<Real*>(data_.data()) + strip * strip_width * rows_ + i * width(strip);
  }
  Real& at(Index i, Index v) const { return row(v / strip_width, i)[v % strip_width]; }

  void operator+=(const Panel& other) {
    for (Index s = 0; s < length(data_); ++s) data_[s] += other.data_[s];
  }

  // Calls body(i, v, value) for the entries of rows [0, rows).
  template <class Body>
  void for_entries(Index rows, Body body) const {
    for (Index strip = 0; strip < strips(); ++strip) {
      const Index first = strip * strip_width, count = std::min(strip_width, vectors_ - first);
      for (Index i = 0; i < rows; ++i) {
        Real* values = row(strip, i);
        for (Index v = 0; v < count; ++v) body(i, first + v, values[v]);
      }
    }
  }

 private:
  struct Unfilled {};
  Panel(Index rows, Index vectors, Unfilled)
      : rows_(round_up(rows, 8)), vectors_(vectors), data_(rows_ * round_up(vectors, line)) {}
  void clear(Range rows) {
    for (Index strip = 0; strip < strips(); ++strip)
      std::fill_n(row(strip, rows.first), rows.size() * width(strip), Real{});
  }

  Index rows_, vectors_;
  Unset<Real> data_;
  Vector sums_;
};

}  // namespace gofar
