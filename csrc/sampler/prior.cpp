#include "sampler/prior.hpp"

#include <array>

#include "common/algebra.hpp"

namespace gofar {
namespace {

// The narrowest normal's variance, in squared standard errors. Effects that are smaller still look
// the same to the data if they are fewer and of this size, and the chain then mixes sooner.
constexpr double narrowest = 0.4;
constexpr double widest = 0.5;  // of an outcome's variance, unless a column explains more
// The Dirichlet prior's count for the narrowest normal. A wider one has less, in proportion to its
// standard deviation. A larger count raises a heritability of 0, and a smaller one mixes slowly.
constexpr double pseudo_count = 0.15;
// After a batch of sweeps V moves so many times as far as its draw, for the draws that it has
// missed. With less, spurious factors outlast the warm-up; from 2 on, a well-known V would
// oscillate.
constexpr double overrelaxation = 1.7;

// The sweeps see the hyperparameters in single precision. To keep them so stops a difference in the
// last bit of a sum, as between two clusters, from growing.
double single(double value) { return static_cast<float>(value); }

using Components = std::array<double, mixture_size>;

// How many draws each component would get under these weights, from scores in these bins.
Components expected_counts(const double* scores, const std::vector<Components>& likelihoods,
                           const double* weights) {
  Components counts{};
  for (Index bin = 0; bin < length(likelihoods); ++bin) {
    const Components& own = likelihoods[bin];
    const double share = scores[bin] / std::inner_product(own.begin(), own.end(), weights, 0.0);
    for (Index h = 0; h < mixture_size; ++h) counts[h] += share * own[h] * weights[h];
  }
  return counts;
}

// Of a score at the middle of each bin that is in use, over the likelihood of the widest component.
std::vector<Components> likelihoods_of(const double* scores, const double* variances,
                                       double precision) {
  Index used = score_bins;
  while (used > 0 && scores[used - 1] == 0) --used;
  Components equal;
  equal.fill(1);
  std::vector<Components> likelihoods(used);
  for (Index h = 0; h < mixture_size; ++h) {
    const MixtureComponent part = component_of(h, equal.data(), variances, precision);
    for (Index bin = 0; bin < used; ++bin) {
      const double square = std::ldexp(1.125 + 0.25 * (bin % 4), static_cast<int>(bin / 4)) - 1;
      likelihoods[bin][h] = std::exp2(part.log_weight + part.slope * square);
    }
  }
  return likelihoods;
}

}  // namespace

Indices columns_with(const Indices& factors, Index rank, Index outcomes) {
  Indices columns = factors;
  for (Index k = 0; k < outcomes; ++k) columns.push_back(rank + k);
  return columns;
}

Prior::Prior(Matrix loadings, Vector sizes, Vector limits, Index predictors, double rows)
    : loadings_(std::move(loadings)),
      weights_(mixture_size, length(sizes)),
      sizes_(std::move(sizes)),
      limits_(std::move(limits)),
      precisions_(sizes_.size(), rows),
      rows_(rows) {
  space_variances();
  // Each normal starts with an equal part of the column's size, and zero with a third or more.
  for (Index l = 0; l < weights_.columns(); ++l) {
    double *weights = weights_[l], total = 0;
    for (Index h = 1; h < mixture_size; ++h)
      total += weights[h] =
          sizes_[l] / (std::max<Index>(1, predictors) * variances_[l][h] * (mixture_size - 1));
    const double scale = 1 / std::max(1.0, 1.5 * total);
    for (Index h = 1; h < mixture_size; ++h) weights[h] *= scale;
    weights[0] = 1 - total * scale;
  }
}

void Prior::space_variances() {
  variances_ = Matrix(mixture_size, length(sizes_));
  for (Index l = 0; l < length(sizes_); ++l) {
    double per_limit = l < rank() ? 0 : 1 / limits_[l - rank()];
    for (Index k = 0; k < loadings_.rows() && l < rank(); ++k)
      per_limit = std::max(per_limit, loadings_[l][k] * loadings_[l][k] / limits_[k]);
    // Wide draws can pass for noise, which must not widen them further.
    double least = narrowest / std::max(precisions_[l], rows_ / 4);
    const double most = std::min(std::max({widest, sizes_[l], 16 * least}), 1 / per_limit);
    least = std::min(least, most / 16);
    for (Index h = 1; h < mixture_size; ++h)
      variances_[l][h] = least * std::pow(most / least, (h - 1.0) / (mixture_size - 2));
  }
}

Matrix Prior::of_outcomes(const Matrix& squares) const {
  const Index r = rank(), q = loadings_.rows();
  const Matrix to_outcomes = transposed(loadings_);
  const auto times_loadings = [&](const Matrix& a) {
    return columns_at(a, count_to(r)) * to_outcomes + columns_at(a, columns_with({}, r, q));
  };
  return times_loadings(transposed(times_loadings(squares)));
}

Hyperparameters Prior::hyperparameters(const Matrix& precision, Random& random) {
  Matrix of_means = rows_ * precision;
  precisions_ = diagonal(transposed_times(loadings_, of_means * loadings_));
  for (double own : diagonal(of_means)) precisions_.push_back(own);
  space_variances();
  return {std::move(of_means), loadings_, weights_, variances_, random.bits()};
}

// The weights take a Gibbs step for each sweep, though the sweeps all had the same weights. A
// step's counts are the sweeps' mean ones, changed by what its weights would have made of the same
// scores.
void Prior::draw_weights(const Tally& tally, Index sweeps, const Matrix& squares, Random& random) {
  // Columns that cancel each other must not widen their own priors.
  const Vector explained = diagonal(of_outcomes(squares));
  const double total_explained = std::accumulate(explained.begin(), explained.end(), 0.0);
  for (Index l = 0; l < weights_.columns(); ++l) {
    double* weights = weights_[l];
    const double *variances = variances_[l], *scores = tally.scores[l];
    const auto likelihoods =
        sweeps > 1 ? likelihoods_of(scores, variances, precisions_[l]) : std::vector<Components>{};
    const Components first = expected_counts(scores, likelihoods, weights);
    for (Index step = 0; step < sweeps; ++step) {
      const Components now = expected_counts(scores, likelihoods, weights);
      double total = 0;
      for (Index h = 0; h < mixture_size; ++h) {
        const double count = std::max(0.0, tally.counts[l][h] + now[h] - first[h]) / sweeps;
        const double prior = h == 0 ? 1 : pseudo_count * std::sqrt(variances[1] / variances[h]);
        total += weights[h] = random.gamma(count + prior) + 1e-12;
      }
      for (Index h = 0; h < mixture_size; ++h) weights[h] = single(weights[h] / total);
    }
    sizes_[l] = std::min(squares[l][l], total_explained);
  }
}

Matrix Prior::draw_loadings(const Matrix& squares, const Matrix& on_residuals,
                            const Matrix& noise_root, Index sweeps, Random& random) {
  const Index q = loadings_.rows();
  const Matrix root = with_eigenvalues(
      rows_ * squares, [&](double value) { return 1 / std::sqrt(std::max(value, 0.0) + q); });
  const Matrix normals = matrix_of(q, rank(), [&](Index, Index) { return random.normal(); });
  Matrix drawn =
      (rows_ * (on_residuals + loadings_ * squares) * root + noise_root * normals) * root;
  if (sweeps > 1) drawn = loadings_ + overrelaxation * (drawn - loadings_);
  const Vector lengths = diagonal(transposed_times(drawn, drawn));
  drawn = matrix_of(q, rank(),
                    [&](Index k, Index l) { return single(drawn[l][k] / std::sqrt(lengths[l])); });
  std::swap(drawn, loadings_);
  return loadings_ - drawn;
}

void Prior::keep_factors(const Indices& kept) {
  const Indices columns = columns_with(kept, rank(), loadings_.rows());
  Vector sizes;
  for (Index l : columns) sizes.push_back(sizes_[l]);
  sizes_ = sizes, weights_ = columns_at(weights_, columns), loadings_ = columns_at(loadings_, kept);
}

}  // namespace gofar
