#include "summary/stepwise.hpp"

#include <cmath>

namespace gofar::summary {
namespace {

// A panel must have so many people for each chosen variant, or its correlations among those are
// mostly chance.
constexpr double people_per_variant = 8;

// The chi-square of one degree of freedom that is about as rare as this one of several.
double of_one_freedom(double square, double freedom) {
  return square > freedom ? square - freedom - freedom * std::log(square / freedom) : 0;
}

// The largest chi-square, and its variant.
std::pair<double, Index> strongest(const Stepwise& so_far, const Matrix& noise, bool joins_traits,
                                   const bool* is_allowed) {
  const Matrix& z = so_far.scores;
  const Matrix weighted = joins_traits ? z * inverse_from_cholesky(cholesky(noise)) : Matrix();
  std::pair<double, Index> best{0, 0};
  for (Index j = 0; j < z.rows(); ++j) {
    const double own = so_far.correlations[j][j], variance = own + ridge * (1 - own);
    if (own < least_own_variance || (is_allowed && !is_allowed[j])) continue;
    double alone = 0, together = 0;
    for (Index k = 0; k < z.columns(); ++k) {
      alone = std::max(alone, z[k][j] * z[k][j] / noise[k][k]);
      if (joins_traits) together += z[k][j] * weighted[k][j];
    }
    const double square =
        std::max(alone / variance, of_one_freedom(together / variance, z.columns()));
    if (square > best.first) best = {square, j};
  }
  return best;
}

// A -= a b'.
void subtract_product(const Matrix& a, const Matrix& b, Matrix& from) {
  for (Index k = 0; k < from.columns(); ++k) {
    for (Index i = 0; i < from.rows(); ++i) from[k][i] -= a[0][i] * b[0][k];
  }
}

}  // namespace

Stepwise select_stepwise(Matrix correlations, Matrix scores, const Matrix& noise, double people,
                         double least, bool joins_traits, const bool* is_allowed) {
  const Index size = scores.rows(), q = scores.columns();
  Stepwise found{{}, {}, Matrix(q, q), std::move(correlations), std::move(scores)};
  while (length(found.chosen) < people / people_per_variant) {
    const auto [square, j] =
        strongest(found, noise + 1 / people * found.explained, joins_traits, is_allowed);
    if (!(square > least)) break;
    found.squares.push_back(found.chosen.empty() ? square : std::min(square, found.squares.back()));
    found.chosen.push_back(j);
    const double gain = 1 / std::sqrt(found.correlations[j][j]);
    const Matrix column =
        matrix_of(size, 1, [&, j = j](Index i, Index) { return gain * found.correlations[j][i]; });
    const Matrix effects =
        matrix_of(q, 1, [&, j = j](Index k, Index) { return gain * found.scores[k][j]; });
    subtract_product(column, column, found.correlations);
    subtract_product(column, effects, found.scores);
    found.explained += effects * transposed(effects);
  }
  return found;
}

Associations associations(const Runtime& runtime, const Statistics& given, const bool* is_allowed,
                          double least) {
  const Linkage& linkage = given.linkage;
  std::vector<std::vector<std::pair<Index, double>>> by_block(linkage.blocks());
  runtime.for_each(linkage.blocks(), Runtime::heavy, [&](Index b) {
    const Range block = linkage.block(b);
    const Stepwise found = select_stepwise(linkage.correlations(block), given.scores.rows_in(block),
                                           given.noise_bound_in(block), linkage.people(), least,
                                           true, is_allowed + block.first);
    for (Index s = 0; s < length(found.chosen); ++s)
      by_block[b].emplace_back(block.first + found.chosen[s], found.squares[s]);
    std::sort(by_block[b].begin(), by_block[b].end());
  });
  Associations all;
  for (const auto& own : by_block) {
    for (const auto& [j, square] : own) all.variants.push_back(j), all.squares.push_back(square);
  }
  return all;
}

}  // namespace gofar::summary
