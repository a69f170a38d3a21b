#include "sampler/exact_chain.hpp"

#include "common/algebra.hpp"

namespace gofar {
namespace {

constexpr double memory = 0.9;  // the share of the damping that lasts from one sweep to the next
constexpr double most_leverage = 0.8;

}  // namespace

ExactChain::ExactChain(Working& working, HeldBlocks& blocks, const ChainSettings& settings)
    : RowChain(working, blocks, settings),
      held_(blocks),
      effects_(rows().count(), working.outcomes()),
      residuals_(working.residuals()),
      damping_(working.outcomes(), 1) {}

// The other factors leave the fit.
void ExactChain::restart(const Indices& factors) {
  Chain::restart(factors);
  const Matrix drawn = held_.sample({0, rank()}) * transposed(prior_.loadings()) +
                       held_.sample({rank(), rank() + working_.outcomes()});
  move(times(drawn) - effects_);
}

void ExactChain::advance(Index sweeps) {
  for (Index sweep = 0; sweep < sweeps; ++sweep) {
    const Matrix root = noise_root();
    Matrix change;
    const Tally tally = held_.sweep_in_turn(
        prior_.hyperparameters(inverse_from_cholesky(root), random_), rows(), residuals_, change);
    rows().x().runtime().count_pass();
    prior_.draw_weights(tally, 1, tally.squares[0], random_);
    if (rank() > 0) {
      const Matrix factors = times(held_.sample({0, rank()})),
                   own = rows().beyond_controls(factors);
      const Matrix on_residuals = rows().products(residuals_, own) - rows().products(change, own);
      const Matrix mixing =
          prior_.draw_loadings(rows().products(own, own), on_residuals, root, 1, random_);
      change = rows().plus_product(change, factors, transposed(mixing));
    }
    move(change);
    const Matrix own = rows().beyond_controls(effects_);
    Vector noise = diagonal(noise_);
    for (Index k = 0; k < length(noise); ++k) noise[k] *= working_.observed_share(k);
    record(rows().products(own, own), std::move(noise));
  }
}

// Where the curvature is uneven, a whole move would overshoot.
void ExactChain::move(const Matrix& change) {
  const Index q = working_.outcomes();
  const Matrix own = rows().beyond_controls(change);
  effects_ = rows().table(q, [&](Index i, Index k) { return effects_[k][i] + change[k][i]; });
  working_.follow(effects_);
  const Working::Excess excess = working_.excess_of(own);
  Vector scales(q);  // of the noise: each variance is drawn from its posterior
  for (Index k = 0; k < q; ++k) {
    damping_[k] =
        std::max({1 + memory * (damping_[k] - 1), excess.curvature_ratio[k], excess.reach[k]});
    scales[k] =
        std::sqrt(rows().total_weight() / (2 * random_.gamma(rows().total_weight() / 2 + 1)));
  }
  residuals_ = rows().table(q, [&](Index i, Index k) {
    const double carried = residuals_[k][i] - own[k][i];
    return carried + (working_.residuals()[k][i] - carried) / damping_[k];
  });
  const Matrix noise = working_.noise(Matrix(q, q));
  noise_ = matrix_of(q, q, [&](Index k, Index l) { return noise[l][k] * scales[k] * scales[l]; });
}

Vector ExactChain::factor_variances() {
  const Matrix own =
      rows().beyond_controls(times(columns_at(held_.means(trace_.sweeps()), count_to(rank()))));
  return rows().own_products(own, own);
}

Means ExactChain::means() {
  const Index q = working_.outcomes();
  Matrix coefficients = held_.means(trace_.sweeps());
  const Matrix products = times(coefficients);
  const Matrix effects = columns_at(products, columns_with({}, rank(), q)),
               own = rows().beyond_controls(effects);
  Vector unknown = rows().own_products(own, own), odds(q);
  for (Index k = 0; k < q; ++k) {
    unknown[k] = std::max(trace_.covariance[k][k] / trace_.sweeps() - unknown[k], 0.0);
    const double leverage = std::min(unknown[k] / noise_[k][k], most_leverage);
    odds[k] = leverage / (1 - leverage);
  }
  working_.follow(effects);
  Matrix left_out = rows().table(
      q, [&](Index i, Index k) { return effects[k][i] - odds[k] * working_.residuals()[k][i]; });
  return {std::move(coefficients), columns_at(products, count_to(rank())), std::move(left_out),
          std::move(unknown), Matrix(q, q)};
}

}  // namespace gofar
