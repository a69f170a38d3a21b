#include "sampler/chain.hpp"

#include "common/algebra.hpp"
#include "sampler/start.hpp"

namespace gofar {
namespace {

constexpr double runaway = 1e12;  // times an outcome's variance, and still far from overflow

}  // namespace

Chain::Chain(const Design& x, Blocks& blocks, Matrix noise, double rows, Vector limits,
             Index max_rank, std::uint64_t seed)
    : blocks_(blocks),
      random_(seed),
      noise_(std::move(noise)),
      prior_(first_prior(x, blocks.scores(), noise_, rows, std::move(limits), max_rank)) {}

void Chain::restart(const Indices& factors) {
  const Matrix zeros(noise_.rows(), noise_.rows());
  prior_.keep_factors(factors);
  blocks_.restart(factors);
  trace_ = {{}, {}, {}, zeros, zeros, {}};
}

void Chain::iterate(Index sweeps) {
  trace_.correlations.emplace_back(noise_.rows(), noise_.rows());
  advance(sweeps);
}

Vector Chain::factor_variances() { return diagonal(blocks_.factor_squares(trace_.sweeps())); }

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

Matrix Chain::record_batch(const Tally& tally, Index sweeps, const Vector& noise) {
  const Index colours = length(tally.squares) / sweeps;
  Matrix mean = 0 * tally.squares[0];
  for (Index s = 0; s < sweeps; ++s) {
    const auto first = tally.squares.begin() + s * colours;
    const Matrix all = std::accumulate(first + 1, first + colours, *first);
    record(prior_.of_outcomes(all), noise);
    mean += 1 / static_cast<double>(sweeps) * all;
  }
  return mean;
}

Matrix Chain::on_residuals(const Tally& tally, Index sweeps, const Matrix& squares) const {
  const Matrix explained = side_by_side(prior_.loadings(), identity(noise_.rows())) *
                           columns_at(squares, count_to(rank()));
  return 1 / static_cast<double>(sweeps) * tally.on_totals - explained;
}

void Chain::draw_hyperparameters(const Tally& tally, Index sweeps, const Matrix& squares,
                                 const Matrix& on_residuals, const Matrix& noise_root) {
  prior_.draw_weights(tally, sweeps, squares, random_);
  prior_.draw_loadings(matrix_of(rank(), rank(), [&](Index l, Index m) { return squares[l][m]; }),
                       on_residuals, noise_root, sweeps, random_);
}

}  // namespace gofar
