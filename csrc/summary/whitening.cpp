#include "summary/whitening.hpp"

#include <cmath>

#include "summary/stepwise.hpp"

namespace gofar::summary {
namespace {

// Cholesky's method. A row of L reaches back only as far as the linkage does.
void add_row(const Linkage& linkage, Index j, Whitened& out) {
  const Index b = linkage.block_of(j), count = length(out.variants);
  const Index first =
      std::lower_bound(out.variants.begin(), out.variants.end(), linkage.span(b - 1, b).first) -
      out.variants.begin();
  Vector row;
  for (Index s = first; s < count; ++s) {
    const Index diagonal = out.starts[s + 1] - 1;
    double left = linkage.at(j, out.variants[s]);
    for (Index e = out.starts[s]; e < diagonal; ++e) {
      if (out.columns[e] >= first) left -= out.values[e] * row[out.columns[e] - first];
    }
    row.push_back(left / out.values[diagonal]);
  }
  const double own = 1 - squared_norm(row);
  if (own < least_own_variance) return;
  row.push_back(std::sqrt(own));
  for (Index s = 0; s < length(row); ++s)
    out.columns.push_back(first + s), out.values.push_back(row[s]);
  out.variants.push_back(j), out.starts.push_back(length(out.values));
}

}  // namespace

Whitened whiten(const Statistics& given, const Indices& variants) {
  const Linkage& linkage = given.linkage;
  Whitened out;
  out.starts.push_back(0);
  for (Index j : variants) add_row(linkage, j, out);
  const Index count = length(out.variants);
  Indices blocks;
  for (Index j : out.variants) blocks.push_back(linkage.block_of(j));
  out.scores = out.shares = Matrix(count, given.traits());
  for (Index k = 0; k < given.traits(); ++k) {
    const double* sizes = given.sizes[k];
    const double largest = *std::max_element(sizes, sizes + linkage.blocks());
    Vector explained(linkage.blocks());
    for (Index s = 0; s < count; ++s) {
      const Index j = out.variants[s], diagonal = out.starts[s + 1] - 1;
      const double size = sizes[blocks[s]] / largest;
      double left = size > 0 ? given.scores[k][j] / std::sqrt(size) : 0;
      for (Index e = out.starts[s]; e < diagonal; ++e)
        left -= out.values[e] * out.scores[k][out.columns[e]];
      out.scores[k][s] = left / out.values[diagonal];
      out.shares[k][s] = size * given.known[k][j];
      explained[blocks[s]] += size * out.scores[k][s] * out.scores[k][s];
    }
    for (Index s = 0; s < count; ++s)
      out.shares[k][s] /= 1 + explained[blocks[s]] / (linkage.people() * given.noise[k][k]);
  }
  return out;
}

}  // namespace gofar::summary
