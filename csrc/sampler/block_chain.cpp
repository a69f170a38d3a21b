#include "sampler/block_chain.hpp"

#include "common/algebra.hpp"

namespace gofar {
namespace {

constexpr double most_rescaling = 0.25;  // of an outcome's effects, in one iteration
constexpr double least_variance = 0.02;  // of an outcome's effects, for a share of it to matter
// Of a settled chain: a step's square, over the posterior variance.
constexpr double largest_settled_step = 3;

// B' G B, once each outcome has taken its share of the step.
Matrix squares_after(const Step& step, const Vector& shares) {
  const Index q = length(shares);
  const Matrix& s = step.squares;
  return matrix_of(q, q, [&](Index k, Index l) {
    return s[l][k] + shares[k] * s[l][q + k] +
           shares[l] * (s[q + l][k] + shares[k] * s[q + l][q + k]);
  });
}

}  // namespace

BlockChain::BlockChain(Working& working, Blocks& blocks, Index count, const Structure& structure,
                       const ChainSettings& settings)
    : RowChain(working, blocks, settings),
      structure_(structure),
      others_(1 - 1.0 / static_cast<double>(count)),
      batch_(count > 1 ? batch_size : 1),
      fitted_(rows().count(), working.outcomes()),
      colours_(std::min<Index>(2, count),
               {working.residuals(), fitted_, 0 * noise_, 0 * noise_, Vector(working.outcomes())}),
      curvature_ratios_(working.outcomes(), 1) {
  update_noise();
}

// The blocks' scores vary as the residuals do. Whatever the noise differs by from their covariance,
// each block finds again, and takes for signal or for its absence. So a family's least variance
// only guards against separation, and the shrinkage is divided by the times that the blocks count a
// row.
void BlockChain::update_noise() {
  const double counted =
      1 + others_ * static_cast<double>(rows().x().columns()) / rows().total_weight();
  noise_ = working_.noise((1 - others_) * posterior_covariance(), 0.5, 1 / counted);
}

void BlockChain::restart(const Indices& factors) {
  Chain::restart(factors);
  between_blocks_ = 0 * noise_;
}

Matrix BlockChain::posterior_covariance() const {
  Matrix sum = 0 * noise_;
  for (const Colour& colour : colours_) sum += colour.posterior_covariance;
  return sum;
}

Matrix BlockChain::corrected(const Matrix& fitted, Index first) const {
  return rows().table(working_.outcomes(), [&](Index i, Index k) {
    double value = fitted[first + k][i];
    for (const Colour& colour : colours_) value -= colour.onsager[k][i];
    return value;
  });
}

void BlockChain::advance(Index sweeps) {
  const Index colour = iterations_ % length(colours_);
  if (iterations_++ > 0) {
    const Matrix& now = working_.residuals();
    colours_[colour].residuals =
        rows().table(now.columns(), [&](Index i, Index k) { return now[k][i]; });
    blocks_.renew(colour, rows().weighted(now));
  }
  take_step(colour, sweeps, sweep(sweeps, colour));
  curvature_ratios_ = working_.follow_with_ratios(corrected(fitted_));
  update_noise();
  rows().x().runtime().count_pass();  // half of X, twice
}

Matrix BlockChain::sweep(Index sweeps, Index colour) {
  const Index colours = length(colours_), q = working_.outcomes();
  const Matrix root = noise_root(), precision = inverse_from_cholesky(root);
  // The noise that a block sees holds what the other blocks' means miss. The trace's does not.
  const Vector missed = diagonal(posterior_covariance());
  Vector noise(q);
  for (Index k = 0; k < q; ++k)
    noise[k] = std::max(noise_[k][k] * working_.observed_share(k) - others_ * missed[k], 0.0);
  Matrix of_colour(q, q);
  for (const Range& batch : equal_ranges(sweeps, std::min(batch_, 1 + sweeps / 2))) {
    const Tally tally = blocks_.sweep(prior_.hyperparameters(precision, random_), batch.size());
    const Matrix squares = record_batch(tally, batch.size(), noise);
    for (Index s = 0; s < batch.size(); ++s)
      of_colour += prior_.of_outcomes(tally.squares[s * colours + colour]);
    draw_hyperparameters(tally, batch.size(), squares, on_residuals(tally, batch.size(), squares),
                         root);
  }
  return 1 / static_cast<double>(sweeps) * of_colour;
}

void BlockChain::take_step(Index colour, Index sweeps, const Matrix& drawn_covariance) {
  const Index q = working_.outcomes();
  Colour& own = colours_[colour];
  const Step step = blocks_.step(colour, sweeps);
  own.posterior_covariance = with_eigenvalues(drawn_covariance - squares_after(step, Vector(q, 1)),
                                              [](double value) { return std::max(value, 0.0); });
  const Matrix onsager_change = rows().plus_product(
      rows().table(q, [&](Index i, Index k) { return -own.onsager[k][i]; }), own.residuals,
      others_ * inverse_from_cholesky(cholesky(noise_)) * own.posterior_covariance);
  // All the blocks fit the same noise, which is no overlap: the Onsager term takes that back.
  const Matrix change = rows().beyond_controls(
      rows().table(q, [&](Index i, Index k) { return step.change[k][i] - onsager_change[k][i]; }));
  const Vector moved = rows().own_products(change, change);
  const Working::Excess excess = working_.excess_of(change);
  const auto one_error = [&](Index k) { return noise_[k][k] / rows().total_weight(); };
  Vector shares(q);
  for (Index k = 0; k < q; ++k) {
    // How many times as far the step moves the fit as that of independent blocks would, squared.
    const double overlap =
        working_.unit()[k] > 0 ? moved[k] / (step.squares[q + k][q + k] + one_error(k)) : 0;
    shares[k] = 1 / std::max({1.0, overlap * excess.curvature_ratio[k], excess.reach[k]});
  }
  const auto add_shares = [&](Matrix& values, const Matrix& whole) {
    values =
        rows().table(q, [&](Index i, Index k) { return values[k][i] + shares[k] * whole[k][i]; });
  };
  add_shares(fitted_, step.change), add_shares(own.onsager, onsager_change);
  own.squares = squares_after(step, shares);

  const Matrix effects = rows().beyond_controls(corrected(fitted_));
  const Matrix covariance = rows().products(effects, effects);
  between_blocks_ += covariance;
  for (const Colour& each : colours_) between_blocks_ += -1 * each.squares;

  // The sweeps assume the mean curvature. Where there is less along the effects themselves, the
  // part of a step that lies along them falls short, and a change of scale makes up for it.
  const Vector squares = diagonal(covariance), along = rows().own_products(change, effects);
  Vector scales(q, 1);
  for (Index k = 0; k < q; ++k) {
    const double ratio = curvature_ratios_[k];
    const double short_by =
        squares[k] > 0 ? shares[k] * along[k] / squares[k] * (1 / ratio - 1) : 0;
    const double more = std::clamp(short_by, -most_rescaling, most_rescaling);
    scales[k] += more;
    own.step_sizes[k] =
        (shares[k] * step.squares[q + k][q + k] + ratio * more * more * squares[k]) /
        (own.posterior_covariance[k][k] + one_error(k));
  }
  blocks_.accept(colour, sweeps, shares, scales);
  rescale(scales);
}

void BlockChain::rescale(const Vector& scales) {
  const Index q = working_.outcomes();
  const auto scaled = [&](const Matrix& values) {
    return rows().table(q, [&](Index i, Index k) { return scales[k] * values[k][i]; });
  };
  fitted_ = scaled(fitted_);
  for (Colour& each : colours_) {
    each.onsager = scaled(each.onsager);
    each.squares = matrix_of(
        q, q, [&](Index k, Index l) { return each.squares[l][k] * scales[k] * scales[l]; });
  }
}

double BlockChain::dependence() const {
  double between = 0, all = 0;
  for (Index k = 0; k < working_.outcomes(); ++k) {
    between += between_blocks_[k][k] / length(trace_.correlations);
    all += trace_.covariance[k][k] / trace_.sweeps() + least_variance;
  }
  return std::abs(between) / all;
}

Indices BlockChain::unsettled() const {
  Indices found = working_.overshot(corrected(fitted_));
  for (const Colour& colour : colours_) {
    for (Index k = 0; k < working_.outcomes(); ++k) {
      if (!(colour.step_sizes[k] < largest_settled_step)) found.push_back(k);
    }
  }
  return found;
}

// The sweeps took the directions for controls. What those controls got is now given to X, through
// the weights that make the directions, after James and Stein's shrinkage. Returns the covariance
// of the effects along the directions.
Matrix BlockChain::add_structure(Means& means) {
  const Index count = structure_.directions.columns(), q = working_.outcomes();
  Matrix uncertain(q, q);
  if (count == 0) return uncertain;
  const Index first = rows().controls().columns() - count;
  const Matrix& beta = working_.model().estimate().beta;
  const Matrix so_far = rows().products(structure_.directions, means.effects);
  Matrix left = rows().products(structure_.directions, corrected(fitted_)) - so_far;
  for (Index k = 0; k < q; ++k) {
    const double unit = working_.unit()[k];
    double squares = 0;
    for (Index d = 0; d < count; ++d) {
      left[k][d] = unit > 0 ? left[k][d] + beta[k][first + d] / unit : 0;
      squares += left[k][d] * left[k][d];
    }
    const double by_chance = count * noise_[k][k] / (efficiency_[k] * rows().total_weight());
    const double kept = squares > by_chance ? 1 - by_chance / squares : 0;
    for (Index d = 0; d < count; ++d) left[k][d] *= kept;
    uncertain[k][k] = kept * by_chance;
  }
  means.effects = rows().plus_product(means.effects, structure_.values, left);
  means.coefficients += structure_.weights * side_by_side(Matrix(count, rank()), left);
  const Matrix along = so_far + left;
  return transposed_times(along, along) + uncertain;
}

Means BlockChain::means() {
  Means means;
  means.coefficients = blocks_.means(trace_.sweeps());
  const Matrix products = times(means.coefficients);
  means.factors = columns_at(products, count_to(rank()));
  means.effects = corrected(products, rank());
  means.unknown = Vector(working_.outcomes());
  means.more_covariance =
      1.0 / length(trace_.correlations) * between_blocks_ + add_structure(means);
  return means;
}

}  // namespace gofar
