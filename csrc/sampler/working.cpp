#include "sampler/working.hpp"

#include <cmath>

#include "common/algebra.hpp"
#include "model/residuals.hpp"
#include "sampler/shrinkage.hpp"

namespace gofar {
namespace {

// The residuals' variance has a prior of so many rows at half of an outcome's own.
constexpr double prior_rows = 2;
// Of the curvature at the start; a draw that separates an outcome has none.
constexpr double least_curvature_share = 0.1;
// The widest standard deviation of an effect on Theta, or on a standardised Gaussian outcome, for
// one of its predictor (Gelman, Jakulin, Pittau and Su, 2008).
constexpr double widest_effect = 2.5;
constexpr double trusted_change = 4;      // of Theta, beyond which a curvature says nothing
constexpr double difference_step = 0.02;  // a share of the effects
constexpr double least_ratio = 0.02;      // a separable outcome has no curvature along its effects

}  // namespace

Working::Working(const Model& null, const Control& control, Rows rows, const Indices& constant)
    : rows_(std::move(rows)),
      baseline_(null, view(rows_.controls()), control),
      unit_(null.problem().outcomes(), 1),
      curvature_(unit_),
      least_curvature_(unit_.size(), 1e-12) {
  for (Index k : constant) unit_[k] = 0;
  follow(Matrix(rows_.count(), outcomes()));
  const Vector variances = rows_.own_products(residuals_, residuals_);
  for (Index k = 0; k < outcomes(); ++k) {
    least_curvature_[k] = least_curvature_share * curvature_[k];
    const double variance = std::max(variances[k], least_variance(k));
    unit_[k] = variance > 1e-20 ? unit_[k] * std::sqrt(variance) : 0;
  }
  read_model();
}

// A family without a scale says how noisy it is at least.
double Working::least_variance(Index k) const {
  const bool has_scale = model().problem().families[k]->dispersion == Dispersion::scale;
  return has_scale || unit_[k] == 0 ? 0 : 1 / (curvature_[k] * unit_[k] * unit_[k]);
}

void Working::read_model() {
  Vector gains(outcomes());
  for (Index k = 0; k < outcomes(); ++k) {
    if (unit_[k] == 0) continue;
    curvature_[k] =
        std::max(model().totals(k).curvature / rows_.total_weight(), least_curvature_[k]);
    gains[k] = 1 / (curvature_[k] * unit_[k]);
  }
  const Indices all = count_to(outcomes());
  const Residuals scores(model(), all, Residuals::alone);
  const double* per_weight = model().inverse_row_weights();
  residuals_ = rows_.table(
      outcomes(), [&](Index i, Index k) { return scores[k][i] * gains[k] * per_weight[i]; });
}

Vector Working::limits() const {
  Vector limits(outcomes(), widest_effect * widest_effect);
  for (Index k = 0; k < outcomes(); ++k) {
    if (!is_gaussian(k) && unit_[k] > 0) limits[k] /= unit_[k] * unit_[k];
  }
  return limits;
}

void Working::follow(const Matrix& effects) {
  baseline_.follow(
      view(rows_.table(outcomes(), [&](Index i, Index k) { return effects[k][i] * unit_[k]; })));
  read_model();
}

Vector Working::follow_with_ratios(const Matrix& effects) {
  Vector ratios(outcomes(), 1);
  const Indices all = count_to(outcomes());
  if (std::all_of(all.begin(), all.end(), [&](Index k) { return is_gaussian(k); })) {
    follow(effects);
    return ratios;
  }
  const Matrix own = rows_.beyond_controls(effects);
  follow(rows_.table(outcomes(),
                     [&](Index i, Index k) { return (1 + difference_step) * effects[k][i]; }));
  const Vector further = rows_.own_products(own, residuals_), further_curvature = curvature_;
  follow(effects);
  const Vector here = rows_.own_products(own, residuals_), squares = rows_.own_products(own, own);
  for (Index k : all) {
    const double fall = curvature_[k] * here[k] - further_curvature[k] * further[k];
    if (!is_gaussian(k) && squares[k] > 0)
      ratios[k] =
          std::clamp(fall / (difference_step * curvature_[k] * squares[k]), least_ratio, 1.0);
  }
  return ratios;
}

Working::Excess Working::excess_of(const Matrix& change) const {
  const Vector squares = rows_.own_products(change, change);
  Excess excess{Vector(outcomes()), Vector(outcomes())};
  rows_.x().runtime().for_each(outcomes(), 16 * rows_.count(), [&](Index k) {
    const Residuals own(model(), k, Residuals::with_curvatures);
    const double along =
        rows_.x().row_loops().weighted_dot(change[k], change[k], own.curvatures[0]);
    excess.curvature_ratio[k] =
        (along / rows_.total_weight() + 1e-300) / (curvature_[k] * squares[k] + 1e-300);
    double largest = 0;
    for (Index i = 0; i < rows_.count() && !is_gaussian(k); ++i) {
      if (rows_.shares()[i] > 0) largest = std::max(largest, std::abs(change[k][i]));
    }
    excess.reach[k] = largest * unit_[k] / trusted_change;
  });
  return excess;
}

Indices Working::overshot(const Matrix& effects) const {
  const Matrix own = rows_.beyond_controls(effects);
  const Vector along = rows_.own_products(own, residuals_), squares = rows_.own_products(own, own);
  const Vector variances = rows_.own_products(residuals_, residuals_);
  Indices found;
  for (Index k = 0; k < outcomes(); ++k) {
    const double error = std::sqrt(variances[k] * squares[k] / rows_.total_weight());
    if (along[k] < -std::max(8 * error, 0.1 * squares[k])) found.push_back(k);
  }
  return found;
}

// On the scores of some random sums of the predictors.
double Working::efficiency_of(const Indices& groups, Random random) const {
  constexpr Index sums = 8;
  const Design& x = rows_.x();
  const Matrix weights =
      matrix_of(x.columns(), sums, [&](Index, Index) { return random.normal(); });
  const Matrix values = rows_.weighted(rows_.beyond_controls(x.multiply(columns_of(weights))));
  Vector together(sums * outcomes()), apart(together);
  x.runtime().for_each(length(apart), 8 * x.rows(), [&](Index s) {
    Vector by_group(1 + *std::max_element(groups.begin(), groups.end()));
    for (Index i = 0; i < x.rows(); ++i) {
      const double score = values[s % sums][i] * residuals_[s / sums][i];
      by_group[groups[i]] += score, apart[s] += score * score;
    }
    together[s] = squared_norm(by_group);
  });
  const auto total = [](const Vector& parts) { return std::reduce(parts.begin(), parts.end()); };
  return total(together) > total(apart) ? total(apart) / total(together) : 1;
}

Matrix Working::noise(const Matrix& more, double of_least, double of_shrinkage) const {
  const double rows = rows_.total_weight();
  const double freedom = std::max(1.0, rows - static_cast<double>(rows_.controls().columns()));
  const Matrix squares = rows_.products(residuals_, residuals_) + more;
  Vector spreads(outcomes()), gains(outcomes());
  for (Index k = 0; k < outcomes(); ++k) {
    const double variance = (rows * squares[k][k] + prior_rows / 2) / (freedom + prior_rows);
    spreads[k] = std::sqrt(std::max(variance, of_least * least_variance(k)));
    gains[k] = 1 / std::sqrt(std::max(squares[k][k], 1e-30));
  }
  const Matrix correlations = shrunk_correlations(
      matrix_of(outcomes(), outcomes(),
                [&](Index k, Index l) { return k == l ? 1 : squares[l][k] * gains[k] * gains[l]; }),
      freedom, of_shrinkage);
  return matrix_of(outcomes(), outcomes(),
                   [&](Index k, Index l) { return correlations[l][k] * spreads[k] * spreads[l]; });
}

}  // namespace gofar
