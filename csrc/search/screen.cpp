#include "search/screen.hpp"

#include <cmath>
#include <numeric>

namespace gofar {
namespace {

// Enough predictors to show a weak factor, and few enough that p of noise cannot hide a sparse one.
constexpr Index shortlist_size = 64;
constexpr int power_iterations = 30;

// The leading right singular vector of the matrix whose rows are the columns of `scores`.
Vector leading_direction(const Matrix& scores, const ColumnKernels<double>& loops) {
  const Index q = scores.rows();
  Vector v(scores[0], scores[0] + q), next(q);
  for (int iteration = 0; iteration < power_iterations; ++iteration) {
    std::fill(next.begin(), next.end(), 0.0);
    for (Index s = 0; s < scores.columns(); ++s) {
      loops.add(scores[s], 0, loops.dot(scores[s], 0, v.data(), q), nullptr, next.data(), q);
    }
    const double norm = std::sqrt(squared_norm(next));
    if (norm == 0) return next;
    for (Index k = 0; k < q; ++k) v[k] = next[k] / norm;
  }
  return v;
}

}  // namespace

Directions Screen::operator()(const Model& model) {
  const Problem& problem = model.problem();
  const Design& x = *problem.design;
  const Index p = problem.predictors(), q = problem.outcomes();
  // An entry of X' R times these two is a score in standard errors.
  Vector by_outcome(q), by_predictor(p);
  for (Index k = 0; k < q; ++k) {
    const double variance =
        model.totals(k).curvature * model.excess_variance(k) / model.precision(k);
    by_outcome[k] = variance > 0 ? 1 / std::sqrt(variance) : 0;
  }
  for (Index j = 0; j < p; ++j) {
    const bool usable = x.spread()[j] > 0 && std::isfinite(problem.predictor_weights[j]);
    by_predictor[j] = usable ? 1 / x.spread()[j] : 0;
  }

  const auto is_null = [&](Index k) {
    const auto& components = model.estimate().components;
    return std::all_of(components.begin(), components.end(),
                       [k](const Component& c) { return c.b[k] == 0; });
  };
  null_scores_.resize(q);
  Indices stale, known;
  for (Index k = 0; k < q; ++k)
    (is_null(k) && !null_scores_[k].empty() ? known : stale).push_back(k);
  Matrix gathered;
  if (length(known) >= length(stale)) {
    gathered = Matrix(problem.rows(), length(stale));
    for (Index c = 0; c < length(stale); ++c)
      std::copy_n(model.residual()[stale[c]], problem.rows(), gathered[c]);
  } else {
    known.clear();
    stale.resize(q);
    std::iota(stale.begin(), stale.end(), 0);
  }
  std::vector<float*> memory(q);
  for (Index k : stale)
    memory[k] = remember_ && is_null(k) ? at_least(null_scores_[k], p) : nullptr;

  Vector energy(p), peak(p);
  Indices peak_outcome(p);
  const auto count = [&](Index j, Index k, double score) {
    energy[j] += score * score;
    if (score * score > peak[j]) peak[j] = score * score, peak_outcome[j] = k;
  };
  if (!stale.empty()) {
    x.for_cross_blocks(
        known.empty() ? model.residual() : gathered, [&](Range range, const Matrix& product) {
          for (Index c = 0; c < length(stale); ++c) {
            const Index k = stale[c];
            for (Index j = range.first; j < range.last; ++j) {
              const double score = product[c][j - range.first] * by_outcome[k] * by_predictor[j];
              if (memory[k]) memory[k][j] = static_cast<float>(score);
              count(j, k, score);
            }
          }
        });
  }
  problem.runtime().for_blocks(p, 4096, length(known), [&](Range range) {
    for (Index k : known) {
      for (Index j = range.first; j < range.last; ++j) count(j, k, null_scores_[k][j]);
    }
  });

  Indices order(p);
  std::iota(order.begin(), order.end(), 0);
  Matrix scores(q, std::min(p, shortlist_size));
  std::partial_sort(order.begin(), order.begin() + scores.columns(), order.end(),
                    [&](Index i, Index j) { return energy[i] > energy[j]; });
  const Residuals residuals(model.residual());
  problem.runtime().for_each(q, scores.columns() * x.column_cost(), [&](Index k) {
    for (Index s = 0; s < scores.columns(); ++s) {
      const Index j = order[s];
      scores[s][k] = x.centred_dot(j, model.residual()[k], residuals.sums[k]) * by_outcome[k] *
                     by_predictor[j];
    }
  });

  Directions directions{leading_direction(scores, problem.kernels().float64), Vector(q)};
  double norm = 0;
  for (Index k = 0; k < q; ++k) {
    // From scores to coefficients. An outcome with next to no curvature, such as one that never
    // occurs, has a score made of rounding error.
    const double curvature = model.totals(k).curvature;
    double& b = directions.broad[k];
    const double least = 1e-6 * model.observed_weight(k);
    b = curvature > least && by_outcome[k] > 0 ? b / (by_outcome[k] * curvature) : 0;
    norm += b * b;
  }
  for (double& b : directions.broad) b = norm > 0 ? b / std::sqrt(norm) : 0;
  const Index sharpest = std::max_element(peak.begin(), peak.end()) - peak.begin();
  directions.sharp[peak_outcome[sharpest]] = peak[sharpest] > 0;
  return directions;
}

}  // namespace gofar
