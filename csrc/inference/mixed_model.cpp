#include "inference/mixed_model.hpp"

#include "common/algebra.hpp"
#include "common/random.hpp"
#include "design/products.hpp"
#include "model/model.hpp"

namespace gofar::inference {
namespace {

constexpr double most_share = 0.8;  // of the variance that is taken for polygenic
constexpr Index solved_probes = 3;
// Each chromosome is left out by itself, unless rows x markers x outcomes x chromosomes exceed
// this. They are then left out in fewer groups.
constexpr double most_work = 0x1p36;
constexpr Index fewest_groups = 6;
constexpr Index fewest_candidates = 256, most_candidates = 2048;  // on a chromosome
constexpr double notable = 3;  // standard deviations of a chi-square, or standard errors of a score

}  // namespace

MixedModel::MixedModel(const Regressions& outcomes, const Chromosomes& chromosomes,
                       const Probes& probes, const Shares& shares, const Matrix& residuals)
    : outcomes_(outcomes),
      chromosomes_(chromosomes),
      x_(*outcomes.sample.x),
      axes_(outcomes, chromosomes),
      corrections_(outcomes.size(), 1) {
  const auto affordable =
      static_cast<Index>(most_work / x_.rows() / x_.columns() / outcomes.size());
  without_.resize(std::min(length(chromosomes), std::max(fewest_groups, affordable)));
  for (Index k = 0; k < outcomes.size(); ++k) {
    const double share = std::clamp(shares.values[k], 0.0, most_share);
    strengths_.push_back(share / (1 - share) * outcomes[k].count);
    variances.push_back(outcomes[k].variance(outcomes.sample, residuals[k]));
  }
  x_.runtime().for_each(length(without_), Runtime::heavy, [&](Index group) {
    std::vector<bool> is_in(chromosomes.size());
    for (Index c = 0; c < length(is_in); ++c) is_in[c] = group_of(c) != group;
    without_[group] = axes_.kinship(is_in);
  });
  solve(residuals);
  calibrate(probes);
  find_noise(shares.independent_markers);
}

// A marker has no signal beside a polygenic effect that holds it too. Those scores show the
// polygenic part of the noise's correlations, which the rows do not. They say as much of it as
// `count` independent markers would.
void MixedModel::find_noise(double count) {
  const Index n = x_.rows(), p = x_.columns(), q = outcomes_.size();
  const Matrix first = x_.rough_cross(columns_of(left_[0])),
               second = x_.rough_cross(columns_of(left_[1]));
  const double by_rows = q / (q + count);
  Matrix terms(n + p, q);
  x_.runtime().for_each(q, 8 * (n + p), [&](Index k) {
    std::copy_n(left_[0][k], n, terms[k]);
    for (Index c = 0; c < length(chromosomes_); ++c) {
      for (Index j : chromosomes_[c]) terms[k][n + j] = (group_of(c) == 0 ? second : first)[k][j];
    }
    for (const auto& [values, size, share] :
         {std::tuple(terms[k], n, by_rows), std::tuple(terms[k] + n, p, 1 - by_rows)}) {
      const double scale = std::sqrt(share / (x_.kernels().dot(values, 0, values, size) + 1e-300));
      for (Index i = 0; i < size; ++i) values[i] *= scale;
    }
  });
  noise = noise_of(x_, std::move(terms), std::min<double>(n, q + count), outcomes_.shapes());
}

// The products of some of chromosome c's markers with the eigenvectors of the other groups' K.
Matrix MixedModel::turned_of(Index c, const Indices& markers) const {
  const Matrix own = rows_at(x_, axes_.markers, markers);
  Matrix out(own.rows(), own.columns());
  add_product(x_, columns_of(own), without_[group_of(c)].eigenvectors, out);
  return out;
}

// Axes x outcomes: minus the share that the polygenic effect takes along each.
Matrix MixedModel::losses(Index c) const {
  const Kinship& own = without_[group_of(c)];
  return matrix_of(length(own.values), outcomes_.size(),
                   [&](Index a, Index k) { return -own.lost(a, strengths_[k]); });
}

// The share of some vectors' information that it leaves on each outcome, given their squares.
Matrix MixedModel::kept(Index c, Matrix turned, const Vector& squares) const {
  x_.runtime().for_each(turned.columns(), 4 * turned.rows(), [&](Index a) {
    for (Index s = 0; s < turned.rows(); ++s) turned[a][s] *= turned[a][s] / (squares[s] + 1e-100);
  });
  Matrix lost(turned.rows(), outcomes_.size());
  add_product(x_, columns_of(turned), losses(c), lost);
  return matrix_of(lost.rows(), lost.columns(), [&](Index s, Index k) {
    return std::max(1 + lost[k][s], 0.01) * corrections_[k] *
           without_[group_of(c)].kept(strengths_[k]);
  });
}

// Scores in standard errors, as if every marker had the same plain information.
Matrix MixedModel::standardised(Index c, const Matrix& turned, const Matrix& scores) const {
  const Matrix shares = kept(c, turned, Vector(turned.rows(), 1));
  return matrix_of(scores.rows(), scores.columns(), [&](Index s, Index k) {
    return scores[k][s] /
           std::sqrt(variances[k] * outcomes_[k].weights.trace * shares[k][s] + 1e-300);
  });
}

// The outcomes' ridge regressions, without each group.
void MixedModel::solve(const Matrix& residuals) {
  const Index groups = length(without_);
  left_.assign(groups, residuals);
  std::vector<Ridge> ridges;
  for (Index k = 0; k < outcomes_.size(); ++k) {
    for (Index g = 0; g < groups; ++g)
      ridges.push_back({&outcomes_[k].weights, &without_[g], strengths_[k], left_[g][k]});
  }
  const Vector explained = solve_ridges(x_, chromosomes_, axes_, ridges);
  for (Index k = 0; k < outcomes_.size(); ++k) {
    const double mean = x_.kernels().sum(&explained[k * groups], groups) / groups;
    variances[k] = std::max(variances[k] - mean / (outcomes_[k].count + 1e-300), variances[k] / 50);
  }
}

// Those of a few probes show by how much the axes are off. That of random signs gives a second
// estimate of the noise's variance, which is the right one if ancestry has inflated a strength.
void MixedModel::calibrate(const Probes& probes) {
  const Index n = x_.rows(), q = outcomes_.size();
  const Weights& typical = outcomes_.typical();
  const double* per_count = outcomes_.sample.per_count;
  Matrix vectors = columns_at(probes.vectors, count_to(solved_probes + 1));
  Random random(0);
  for (Index i = 0; i < n; ++i)
    vectors[solved_probes][i] = std::copysign(std::sqrt(per_count[i]), random.uniform() - 0.5);
  const Matrix weighted = typical.times(vectors);
  const Matrix along = cross(x_, n, columns_of(weighted), columns_of(axes_.rows));
  const auto with = [&](const Matrix& other, Index v) {
    return x_.kernels().dot(vectors[v], 0, other[v], n);
  };
  std::vector<Matrix> images(q);
  x_.runtime().for_each(q, Runtime::heavy,
                        [&](Index k) { images[k] = outcomes_[k].weights.times(vectors); });
  std::vector<Ridge> ridges;
  Vector expected(q, 1e-100), seen(q, 1e-100);
  for (Index v = 0; v < solved_probes; ++v) {
    const Index c = v % length(chromosomes_);
    const Kinship& own = without_[group_of(c)];
    const Matrix shares =
        kept(c, rows_at(x_, along, {v}) * own.eigenvectors, {with(weighted, v) * typical.total});
    for (Index k = 0; k < q; ++k) {
      expected[k] += with(images[k], v) * shares[k][0];
      ridges.push_back({&outcomes_[k].weights, &own, strengths_[k], images[k][v]});
    }
  }
  for (Index k = 0; k < q; ++k)
    ridges.push_back(
        {&outcomes_[k].weights, &without_[0], strengths_[k], images[k][solved_probes]});
  solve_ridges(x_, chromosomes_, axes_, ridges);
  for (Index k = 0; k < q; ++k) {
    const double squares = x_.kernels().weighted_dot(left_[0][k], left_[0][k], per_count, n);
    variances[k] = std::max(variances[k], squares / (with(images[k], solved_probes) + 1e-100));
    for (Index v = 0; v < solved_probes; ++v) seen[k] += with(images[k], v);
    corrections_[k] = std::clamp(seen[k] / expected[k], 0.1, 10.0);
  }
}

// Those that stand out, and those that have strong effects.
Indices MixedModel::candidates_of(Index c, const Indices& allowed, const double* weights,
                                  const std::vector<SparseVector>& strong) const {
  Ranges runs;
  for (Index j : allowed) {
    if (runs.empty() || runs.back().last != j) runs.push_back({j, j});
    ++runs.back().last;
  }
  const Matrix scores =
      standardised(c, turned_of(c, allowed), x_.rough_cross(columns_of(left_[group_of(c)]), runs));
  const Matrix weighted = noise.weighted(x_, scores);
  const auto q = static_cast<double>(outcomes_.size());
  std::vector<bool> is_strong(x_.columns());
  for (const SparseVector& own : strong) {
    for (Index j : own.index) is_strong[j] = true;
  }
  double mean_weight = 0;
  for (Index j : allowed) mean_weight += weights[j] / length(allowed);
  std::vector<std::pair<double, Index>> ranked;
  Index count = 0;
  for (Index s = 0; s < length(allowed); ++s) {
    double sum = 0, top = 0;
    for (Index k = 0; k < outcomes_.size(); ++k)
      sum += scores[k][s] * weighted[k][s], top = std::max(top, scores[k][s] * scores[k][s]);
    const Index j = allowed[s];
    const double square = is_strong[j] ? infinity
                                       : std::max((sum - q) * notable / std::sqrt(2 * q), top) +
                                             2 * std::log(weights[j] / mean_weight);
    ranked.emplace_back(-square, j), count += square > notable * notable;
  }
  std::sort(ranked.begin(), ranked.end());
  ranked.resize(std::min(length(ranked), std::clamp(count, fewest_candidates, most_candidates)));
  Indices chosen;
  for (const auto& [rank, j] : ranked) chosen.push_back(j);
  return chosen;
}

Region MixedModel::region(Index c, const Indices& allowed, const double* weights,
                          const std::vector<SparseVector>& strong) const {
  const Indices chosen = candidates_of(c, allowed, weights, strong);
  Candidates candidates(outcomes_);
  x_.keep(chosen);
  candidates.extend(chosen);
  const Matrix turned = turned_of(c, chosen);
  Vector strengths = strengths_;
  std::sort(strengths.begin(), strengths.end());
  const Matrix lost = matrix_of(turned.columns(), turned.rows(), [&](Index a, Index s) {
    return -without_[group_of(c)].lost(a, strengths[strengths.size() / 2]) * turned[a][s];
  });
  const auto made = [&] {
    Matrix information = kept(c, turned, diagonal(candidates.gram)), products = candidates.gram;
    for (Index k = 0; k < outcomes_.size(); ++k)
      x_.kernels().multiply(information[k], candidates.information[k], information[k],
                            length(chosen));
    add_product(x_, columns_of(turned), lost, products);
    return candidates.region(products, information, variances,
                             candidates.cross(columns_of(left_[group_of(c)])), strong);
  };
  Region region = made();
  if (candidates.impute(region)) region = made();
  region.cutoff = notable;
  return region;
}

}  // namespace gofar::inference
