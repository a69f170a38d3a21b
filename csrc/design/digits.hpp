// A screen's vectors as the digits that `byte_product` takes.
#pragma once

#include <cmath>
#include <cstring>

#include "design/design.hpp"

namespace gofar {

// A digit runs from minus this to this, in base one more.
constexpr int largest_digit = 127;

class Digits {
 public:
  // `r` holds whole numbers of up to two digits.
  Digits(const Runtime& runtime, const Panel<float>& r, Index rows)
      : highs_(high_positions(runtime, r, rows)),
        sources_(sources()),
        cells_(split(runtime, r, rows)) {}

  const Panel<std::int32_t>& cells() const { return cells_; }

  // Row s of the product with vector v, from the products with the digits.
  double product(const Panel<float>& by_digit, Index s, Index v) const {
    return by_digit.at(s, v) + (highs_[v] ? double{base} * by_digit.at(s, highs_[v]) : 0);
  }

  // The same for the vectors of one strip.
  void products(const Panel<float>& by_digit, Index s, Range vectors, double* out) const {
    std::copy_n(&by_digit.at(s, vectors.first), vectors.size(), out);
    if (sources_.size() == highs_.size()) return;
    for (Index v = vectors.first; v < vectors.last; ++v) {
      if (highs_[v]) out[v - vectors.first] = product(by_digit, s, v);
    }
  }

 private:
  static constexpr int base = largest_digit + 1;

  static Indices high_positions(const Runtime& runtime, const Panel<float>& r, Index rows) {
    Indices highs(r.vectors());
    runtime.for_each(r.vectors(), 4 * rows, [&](Index v) {
      for (Index i = 0; i < rows && !highs[v]; ++i) highs[v] = std::abs(r.at(i, v)) > largest_digit;
    });
    Index next = r.vectors();
    for (Index& high : highs) high = high ? next++ : 0;
    return highs;
  }

  Indices sources() const {
    Indices all = count_to(length(highs_));
    for (Index v = 0; v < length(highs_); ++v) {
      if (highs_[v]) all.push_back(v);
    }
    return all;
  }

  Panel<std::int32_t> split(const Runtime& runtime, const Panel<float>& r, Index rows) const {
    // The panel's padding completes the last cell.
    return {runtime, (rows + 3) / 4, length(sources_), [&](Index s, Index position) {
              std::int8_t digits[4];
              for (Index i = 0; i < 4; ++i) {
                const int value = static_cast<int>(r.at(4 * s + i, sources_[position]));
                digits[i] =
                    static_cast<std::int8_t>(position < r.vectors() ? value % base : value / base);
              }
              std::int32_t cell;
              std::memcpy(&cell, digits, sizeof cell);
              return cell;
            }};
  }

  Indices highs_;    // the position of each vector's second digit, or 0 if it has none
  Indices sources_;  // the vector of each position
  Panel<std::int32_t> cells_;
};

}  // namespace gofar
