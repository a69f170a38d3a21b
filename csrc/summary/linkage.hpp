// The correlations of a reference panel's variants, within each block and with the next block.
#pragma once

#include <cstdint>

#include "design/design.hpp"

namespace gofar::summary {

// Each variant has a row of its correlations with the later ones, as 16-bit fractions. Someone else
// owns those, and there are `stored()` of them.
class Linkage {
 public:
  using Value = std::int16_t;

  Linkage(Indices edges, double people);

  Index blocks() const { return length(edges_) - 1; }
  Index variants() const { return edges_.back(); }
  double people() const { return people_; }
  Index stored() const { return starts_.back(); }
  Range block(Index b) const { return {edges_[b], edges_[b + 1]}; }
  Index block_of(Index j) const;
  // The variants of the blocks from `first` to `last`, as far as there are such blocks.
  Range span(Index first, Index last) const;

  void use(Value* values) { values_ = values; }
  // Sets the values: from the panel's genotypes, or from those of some variants of another.
  void measure(Design& x);
  void copy(const Runtime& runtime, const Linkage& whole, const Indices& kept);

  double at(Index i, Index j) const {
    if (i == j) return 1;
    const Index first = std::min(i, j), position = starts_[first] + std::abs(j - i) - 1;
    return position < starts_[first + 1] ? values_[position] * (1 / unit) : 0;
  }
  Matrix correlations(Range rows, Range columns) const;
  Matrix correlations(Range variants) const { return correlations(variants, variants); }
  // R A.
  Matrix times(const Runtime& runtime, const Matrix& a) const;

 private:
  static constexpr double unit = 32767;

  template <class Correlation>
  void fill(Index b, Correlation correlation);

  Indices edges_, starts_;
  double people_;
  Value* values_ = nullptr;
};

// The variance of what a score has beyond the panel's correlations, over that of what it has by
// them. A panel lacks some directions, and studies round and impute. With less, those errors pass
// for effects of opposite signs on close neighbours; with more, imputation learns less from those.
constexpr double ridge = 0.05;

}  // namespace gofar::summary
