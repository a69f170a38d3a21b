#include "sampler/chain.hpp"

#include "common/algebra.hpp"
#include "sampler/start.hpp"

namespace gofar {
namespace {

constexpr double runaway = 1e12;  // times an outcome's variance, and still far from overflow

}  // namespace

Chain::Chain(Working& working, Blocks& blocks, const ChainSettings& settings)
    : working_(working),
      blocks_(blocks),
      efficiency_(settings.efficiency),
      random_(settings.seed),
      noise_(working.noise(Matrix(working.outcomes(), working.outcomes()))),
      prior_(first_prior(rows().x(), blocks.scores(), noise_, rows().total_weight(),
                         working.limits(), settings.max_rank)) {}

void Chain::restart(const Indices& factors) {
  const Matrix zeros(working_.outcomes(), working_.outcomes());
  prior_.keep_factors(factors);
  blocks_.restart(factors);
  trace_ = {{}, {}, {}, zeros, zeros, {}};
}

void Chain::iterate(Index sweeps) {
  trace_.correlations.emplace_back(working_.outcomes(), working_.outcomes());
  advance(sweeps);
}

Matrix Chain::noise_root() const {
  return cholesky(matrix_of(noise_.rows(), noise_.rows(), [&](Index k, Index l) {
    return noise_[l][k] / std::sqrt(efficiency_[k] * efficiency_[l]);
  }));
}

void Chain::record(const Matrix& covariance, Vector noise) {
  const Vector explained = diagonal(covariance);
  Vector gains;
  for (double variance : explained) {
    if (!(variance < runaway)) throw Diverged();
    gains.push_back(variance > 0 ? 1 / std::sqrt(variance) : 0);
  }
  for (Index k = 0; k < length(gains); ++k) {
    for (Index l = 0; l < length(gains); ++l) {
      const double correlation = covariance[k][l] * gains[k] * gains[l];
      trace_.correlations.back()[k][l] += correlation;
      trace_.correlation_squares[k][l] += correlation * correlation;
    }
  }
  trace_.covariance += covariance;
  trace_.explained.push_back(explained), trace_.noise.push_back(std::move(noise));
  trace_.loadings.push_back(prior_.loadings());
}

Matrix Chain::times(const Matrix& a) const {
  const Design& x = rows().x();
  if (a.columns() == 0) return Matrix(x.rows(), 0);
  return x.rough_multiply(
      {x.runtime(), a.rows(), a.columns(), [&](Index j, Index k) { return a[k][j]; }});
}

}  // namespace gofar
