#include "summary/moments.hpp"

#include <cmath>

#include "summary/stepwise.hpp"

namespace gofar::summary {
namespace {

// The squared correlations of loosely linked pairs, and then of tightly linked ones.
constexpr double bounds[] = {0.2, 0.8, 0.98};

// Variant i's score, less `sign` times that of j.
struct Contrast {
  Index i, j;
  double sign;
};

// Each of these variants alone for kind 0, and otherwise with its closest of that kind among the
// first so many `neighbours`.
std::vector<Contrast> contrasts_of(const Matrix& r, Range variants, Index neighbours, int kind) {
  std::vector<Contrast> contrasts;
  for (Index i = variants.first; i < variants.last; ++i) {
    if (r[i][i] < least_own_variance) continue;
    Index closest = i;
    double most = kind ? bounds[kind - 1] : 0;
    for (Index j = 0; j < neighbours && kind; ++j) {
      const double square = r[i][j] * r[i][j] / (r[i][i] * r[j][j]);
      if (r[j][j] >= least_own_variance && most < square && square < bounds[kind])
        closest = j, most = square;
    }
    if (!kind || closest != i)
      contrasts.push_back({i, closest, kind ? std::copysign(1, r[i][closest]) : 0});
  }
  return contrasts;
}

// Scores with high LD scores are noisier and repeat each other, and so weigh less.
void add(const Stepwise& left, const Matrix& known, const std::vector<Contrast>& contrasts,
         double people, Moments& sums) {
  const Matrix& r = left.correlations;
  const Index q = known.columns();
  const Vector explained = diagonal(left.explained);
  const double of_block = 1 + *std::max_element(explained.begin(), explained.end()) / people;
  Matrix values(length(contrasts), q), marks = values;
  for (Index s = 0; s < length(contrasts); ++s) {
    const auto [i, j, sign] = contrasts[s];
    const double variance = r[i][i] + sign * sign * r[j][j] - 2 * sign * r[i][j];
    double ld_score = -r.rows() / people;
    for (Index c = 0; c < r.rows(); ++c)
      ld_score += (r[i][c] - sign * r[j][c]) * (r[i][c] - sign * r[j][c]) / variance;
    const double root = 1 / (of_block * std::sqrt(std::max(ld_score, 1.0)));
    for (Index k = 0; k < q; ++k) {
      marks[k][s] = root * (known[k][i] == 1 && known[k][j] == 1);
      values[k][s] =
          marks[k][s] * (left.scores[k][i] - sign * left.scores[k][j]) / std::sqrt(variance);
    }
    const double regressors[] = {1, ld_score, (1 + sign * sign) / variance, 1.0 * r.rows()};
    for (Index c = 0; c < length(sums.regressors); ++c)
      sums.regressors[c] += root * root * regressors[c];
  }
  const Matrix weights = transposed_times(marks, marks);
  sums.products += transposed_times(values, values), sums.weights += weights;
  sums.panel_errors += matrix_of(
      q, q, [&](Index k, Index l) { return weights[l][k] * left.explained[l][k] / people; });
}

// Among these variants.
Stepwise strong_effects(const Linkage& linkage, Table<const float> scores,
                        const Indices& variants) {
  const Index size = length(variants);
  return select_stepwise(
      matrix_of(size, size, [&](Index s, Index t) { return linkage.at(variants[s], variants[t]); }),
      matrix_of(size, scores.columns, [&](Index s, Index k) { return scores[k][variants[s]]; }),
      identity(scores.columns), linkage.people(), strong_square, false);
}

}  // namespace

std::vector<std::vector<Moments>> moments_of(const Runtime& runtime, const Linkage& linkage,
                                             Table<const float> scores, Table<const float> known,
                                             Index stretches) {
  const Index p = linkage.variants(), q = scores.columns;
  const Moments zeros{Matrix(q, q), Matrix(q, q), Matrix(q, q), Vector(4)};
  std::vector<std::vector<Moments>> all(stretches, std::vector<Moments>(std::size(bounds), zeros));
  std::vector<Indices> strong(linkage.blocks());
  runtime.for_each(linkage.blocks(), Runtime::heavy, [&](Index b) {
    for (Index s : strong_effects(linkage, scores, members_of({linkage.block(b)})).chosen)
      strong[b].push_back(linkage.block(b).first + s);
  });
  runtime.for_each(stretches, Runtime::heavy, [&](Index s) {
    const Index first = p * s / stretches, last = p * (s + 1) / stretches;
    for (Index b = linkage.block_of(first); first < last && b <= linkage.block_of(last - 1); ++b) {
      runtime.check();
      const Range block = linkage.block(b);
      const Range own{std::max(first, block.first) - block.first,
                      std::min(last, block.last) - block.first};
      Indices variants = members_of({block});  // and the strong effects that can reach them
      for (Index c : {b - 1, b + 1}) {
        if (c >= 0 && c < linkage.blocks())
          variants.insert(variants.end(), strong[c].begin(), strong[c].end());
      }
      const Stepwise left = strong_effects(linkage, scores, variants);
      for (int kind = 0; kind < length(all[s]); ++kind)
        add(left, known.rows_in(block), contrasts_of(left.correlations, own, block.size(), kind),
            linkage.people(), all[s][kind]);
    }
  });
  return all;
}

}  // namespace gofar::summary
