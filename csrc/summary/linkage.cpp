#include "summary/linkage.hpp"

#include <cmath>

#include "common/algebra.hpp"

namespace gofar::summary {

Linkage::Linkage(Indices edges, double people)
    : edges_(std::move(edges)), starts_{0}, people_(people) {
  for (Index b = 0; b < blocks(); ++b) {
    for (Index j = edges_[b]; j < edges_[b + 1]; ++j)
      starts_.push_back(starts_.back() + span(b, b + 1).last - j - 1);
  }
}

Index Linkage::block_of(Index j) const {
  return std::upper_bound(edges_.begin(), edges_.end(), j) - edges_.begin() - 1;
}

Range Linkage::span(Index first, Index last) const {
  return {edges_[std::max<Index>(first, 0)], edges_[std::min(last + 1, blocks())]};
}

template <class Correlation>
void Linkage::fill(Index b, Correlation correlation) {
  const Index end = span(b, b + 1).last;
  for (Index i = edges_[b]; i < edges_[b + 1]; ++i) {
    for (Index j = i + 1; j < end; ++j) {
      const double value = unit * std::clamp<double>(correlation(i, j), -1, 1);
      values_[starts_[i] + j - i - 1] = static_cast<Value>(value + std::copysign(0.5, value));
    }
  }
}

void Linkage::measure(Design& x) {
  const Vector weights(x.rows(), 1);
  Ranges pairs;
  for (Index b = 0; b < blocks(); ++b) pairs.push_back(span(b, b + 1));
  x.grams(pairs, weights.data(), [&](Index b, const Aligned<float>& gram) {
    const Index first = pairs[b].first, stride = round_up(pairs[b].size(), Design::gram_multiple);
    fill(b, [&](Index i, Index j) { return gram[(i - first) * stride + j - first]; });
  });
}

void Linkage::copy(const Runtime& runtime, const Linkage& whole, const Indices& kept) {
  runtime.for_each(blocks(), Runtime::heavy, [&](Index b) {
    fill(b, [&](Index i, Index j) { return whole.at(kept[i], kept[j]); });
  });
}

Matrix Linkage::correlations(Range rows, Range columns) const {
  return matrix_of(rows.size(), columns.size(),
                   [&](Index i, Index j) { return at(rows.first + i, columns.first + j); });
}

Matrix Linkage::times(const Runtime& runtime, const Matrix& a) const {
  Matrix out = Matrix::unset(variants(), a.columns());
  runtime.for_each(a.columns() ? blocks() : 0, Runtime::heavy, [&](Index b) {
    Indices used;
    for (Index j : members_of({span(b - 1, b + 1)})) {
      bool is_used = false;
      for (Index l = 0; l < a.columns(); ++l) is_used = is_used || a[l][j] != 0;
      if (is_used) used.push_back(j);
    }
    const Matrix linked = matrix_of(block(b).size(), length(used),
                                    [&](Index i, Index s) { return at(edges_[b] + i, used[s]); });
    out.set_rows(edges_[b], linked * matrix_of(length(used), a.columns(),
                                               [&](Index s, Index l) { return a[l][used[s]]; }));
  });
  return out;
}

}  // namespace gofar::summary
