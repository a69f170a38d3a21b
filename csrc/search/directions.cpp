#include "search/directions.hpp"

#include <cmath>

#include "design/products.hpp"
#include "model/residuals.hpp"
#include "penalty/loading_prior.hpp"

namespace gofar {
namespace {

constexpr double settled = 0.9999;  // the cosine between one iteration and the next
// A predictor gives a direction at odds of about 20 to 1, once its choice is paid for.
constexpr double least_log_odds = 3;

// The leading right singular vector of the matrix whose rows are the columns of `scores`.
Vector leading_direction(const Design& x, const Matrix& scores) {
  const Index q = scores.rows();
  const Vectors columns = columns_of(scores);
  Vector v(scores[0], scores[0] + q);
  for (bool is_first = true;; is_first = false) {
    Matrix next(q, 1);
    add_product(x, columns, cross(x, q, columns, {v.data()}), next);
    const double norm = std::sqrt(x.kernels().dot(next[0], 0, next[0], q));
    if (norm == 0) return Vector(q);
    const double agreement = x.kernels().dot(v.data(), 0, next[0], q) / norm;
    for (Index k = 0; k < q; ++k) v[k] = next[0][k] / norm;
    if (!is_first && !(agreement < settled)) return v;
  }
}

// X' R for some predictors at unit spread, as vectors x predictors.
Matrix scores_of(const Design& x, const Indices& predictors, const Vectors& r) {
  const Matrix products = x.cross(predictors, r);
  Matrix raw_scores = Matrix::unset(length(r), length(predictors));
  x.runtime().for_each(length(predictors), 8 * length(r), [&](Index s) {
    for (Index k = 0; k < length(r); ++k)
      raw_scores[s][k] = products[k][s] / x.spread()[predictors[s]];
  });
  return raw_scores;
}

// From scores to coefficients of length 1.
Vector as_loadings(const Model& model, Vector scores) {
  for (Index k = 0; k < length(scores); ++k) {
    // An outcome with next to no curvature, such as one that never occurs, has a score made of
    // rounding error.
    const double curvature = model.totals(k).curvature, least = 1e-6 * model.observed_weight(k);
    const double unit = score_unit(model, k);
    scores[k] = curvature > least && unit > 0 ? scores[k] / (unit * curvature) : 0;
  }
  const double norm = std::sqrt(squared_norm(scores));
  for (double& b : scores) b = norm > 0 ? b / norm : 0;
  return scores;
}

}  // namespace

KnownFactors::KnownFactors(const Model& model)
    : x_(*model.problem().design), factors_(model.rank()) {
  const Matrix& hidden = model.hidden->scores();
  const Index n = x_.rows();
  const RowLoops loops = x_.row_loops();
  Unset<double> roots(n), inverse_roots(n);
  loops.for_blocks(4, [&](Range rows) {
    for (Index i = rows.first; i < rows.last; ++i) {
      roots[i] = std::sqrt(model.fold().train[i]);
      inverse_roots[i] = roots[i] * model.inverse_row_weights()[i];
    }
  });
  Matrix basis = Matrix::unset(n, factors_ + hidden.columns());
  for (Index c = 0; c < basis.columns(); ++c) {
    double* own = basis[c];
    if (c < factors_) {
      loops.multiply(model.component(c).z.data(), roots.data(), own);
    } else {
      loops.copy(hidden[c - factors_], own);
    }
    const double before = loops.dot(own, 0, own);
    for (Index d = 0; d < c; ++d)
      loops.add(basis[d], 0, -loops.dot(own, 0, basis[d]), nullptr, own);
    const double after = loops.dot(own, 0, own);
    loops.scale(after > 1e-8 * before ? 1 / std::sqrt(after) : 0, own);
  }
  plain_ = Matrix::unset(n, basis.columns()), weighted_ = std::move(basis);
  for (Index c = 0; c < size(); ++c) {
    loops.multiply(weighted_[c], inverse_roots.data(), plain_[c]);
    loops.multiply(weighted_[c], roots.data(), weighted_[c]);
  }
}

Matrix KnownFactors::parts_of(const Vectors& residuals) const {
  return cross(x_, x_.rows(), residuals, columns_of(plain_));
}

Matrix KnownFactors::removed_from(const Vectors& residuals) const {
  const Matrix parts = parts_of(residuals);
  Matrix rest = Matrix::unset(x_.rows(), length(residuals));
  const Vectors directions = columns_of(weighted_);
  x_.runtime().for_each(rest.columns(), x_.rows() * size(), [&](Index k) {
    Vector scales(size());
    for (Index c = 0; c < size(); ++c) scales[c] = -parts[c][k];
    double* own = rest[k];
    std::copy_n(residuals[k], x_.rows(), own);
    x_.kernels().mix(operands(directions, size()), scales.data(), 0, &own, 1, 0, x_.rows());
  });
  return rest;
}

ExactScores::ExactScores(const Model& model, Indices predictors, const KnownFactors& known)
    : predictors_(std::move(predictors)), parts_(model.problem().outcomes(), known.size()) {
  std::sort(predictors_.begin(), predictors_.end());
  predictors_.erase(std::unique(predictors_.begin(), predictors_.end()), predictors_.end());
  scores_ = Matrix::unset(parts_.rows(), length(predictors_));
  const Design& x = *model.problem().design;
  for_residuals(model, [&](Range block, const Residuals& some) {
    const Index cost = length(predictors_) * x.column_cost();
    x.runtime().for_blocks(block.size(), 192, cost, [&](Range part) {
      const Vectors own(some.residuals.begin() + part.first, some.residuals.begin() + part.last);
      scores_.set_rows(block.first + part.first, scores_of(x, predictors_, own));
      parts_.set_rows(block.first + part.first, known.parts_of(own));
    });
  });
}

const double* ExactScores::of(Index j) const {
  return scores_[std::lower_bound(predictors_.begin(), predictors_.end(), j) - predictors_.begin()];
}

Direction singular_vector(const Model& model, const Indices& predictors, const ExactScores& exact) {
  const Problem& problem = model.problem();
  if (predictors.empty()) return {Vector(problem.outcomes())};
  const Vector units = score_units(model);
  Matrix scores = Matrix::unset(length(units), length(predictors));
  problem.runtime().for_each(scores.columns(), 8 * scores.rows(), [&](Index s) {
    problem.kernels().multiply(exact.of(predictors[s]), units.data(), scores[s], scores.rows());
  });
  return {as_loadings(model, leading_direction(*problem.design, scores))};
}

Direction best_predictor(const Model& model, const Indices& predictors, const ExactScores& exact,
                         const KnownFactors& known, bool may_be_hidden) {
  const Problem& problem = model.problem();
  const Design& x = *problem.design;
  const Index q = problem.outcomes(), hidden = known.size() - known.factors();
  Direction direction{Vector(q)};
  if (predictors.empty()) return direction;
  const Matrix along =
      known.size() ? scores_of(x, predictors, columns_of(known.weighted())) : Matrix();
  const Matrix& parts = exact.parts();
  // An outcome's standard error is smaller without its part in the hidden factors.
  const Vector units = score_units(model);
  Vector own_units(q);
  for (Index k = 0; k < q; ++k) {
    double shared = 0;
    for (Index c = known.factors(); c < known.size(); ++c) shared += parts[c][k] * parts[c][k];
    const double share = (1 - shared * units[k] * units[k]) / model.hidden->freedom();
    own_units[k] = units[k] / std::sqrt(std::max(least_own_share, share));
  }
  const double log_choices = std::log(static_cast<double>(problem.predictors()));
  std::vector<Vector> scores(predictors.size());
  Vector worth(predictors.size());
  std::vector<char> is_cleaned(predictors.size());
  x.runtime().for_each(length(predictors), 200 * q, [&](Index s) {
    Vector plain(exact.of(predictors[s]), exact.of(predictors[s]) + q);
    const auto remove = [&](Range directions, Vector& from) {
      for (Index c = directions.first; c < directions.last; ++c)
        x.kernels().add(parts[c], 0, -along[s][c], nullptr, from.data(), q);
    };
    remove({0, known.factors()}, plain);
    Vector own = plain;
    remove({known.factors(), known.size()}, own);
    x.kernels().multiply(plain.data(), units.data(), plain.data(), q);
    x.kernels().multiply(own.data(), own_units.data(), own.data(), q);
    double taken = 0, spanned = 0;
    for (Index c = 0; c < known.size() && hidden; ++c)
      (c < known.factors() ? taken : spanned) += along[s][c] * along[s][c] / model.row_weight();
    const double spread = std::sqrt(std::max(0.25, 1 - taken - spanned));
    for (double& score : own) score /= spread;
    const bool is_hidden = hidden && may_be_hidden && model.hidden->follow(spanned);
    is_cleaned[s] = hidden && !is_hidden;
    worth[s] = is_cleaned[s] ? std::min(evidence(plain), evidence(own)) : evidence(plain);
    scores[s] = std::move(is_hidden ? plain : own);
  });
  const Index best = std::max_element(worth.begin(), worth.end()) - worth.begin();
  if (!(worth[best] > log_choices + least_log_odds)) return direction;
  direction.allows_for_hidden = is_cleaned[best];
  direction.threshold = LoadingPrior(scores[best]).threshold();
  for (double& score : scores[best]) score *= std::abs(score) > direction.threshold;
  direction.b = as_loadings(model, std::move(scores[best]));
  return direction;
}

}  // namespace gofar
