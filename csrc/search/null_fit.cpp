#include "search/null_fit.hpp"

#include "common/blas.hpp"
#include "design/products.hpp"
#include "model/observed.hpp"

namespace gofar {
namespace {

// A direction of the controls with a smaller share of its weight in a fold's training rows is
// mostly known from the held-out ones, as a held-out site's effect is.
constexpr double least_trained_share = 0.1;

// The intercepts and parameters of each outcome by itself, allowing for the mean of its offset.
Estimate rough_estimate(const Problem& problem, const Fold& fold) {
  const Index n = problem.rows();
  Estimate estimate{{},
                    Matrix(problem.controls.count, problem.outcomes()),
                    problem.dispersion,
                    problem.parameters};
  problem.runtime().for_each(problem.outcomes(), 8 * n, [&](Index k) {
    static thread_local Vector values;
    Vector room(fold.entry_fold ? n : 0);
    const double *weight = fold.weights(false, k, {0, n}, room.data()),
                 *y = problem.y.read(k, values);
    std::vector<double> own = problem.parameters[k];
    const double theta = problem.families[k]->start(
        {y, nullptr, weight, n, 1, own.data(), length(own), problem.trials.from(k)}, own.data());
    if (!problem.holds_parameters) estimate.parameters[k] = std::move(own);
    if (!problem.intercept) return;
    estimate.intercept(k) = theta;
    const double* offset = problem.offset.from(k);
    if (const double total = offset ? observed_weight_of(y, weight, n) : 0; total > 0)
      estimate.intercept(k) -=
          observed_sum(y, weight, n, [=](Index i) { return offset[i]; }) / total;
  });
  return estimate;
}

// Whether the fold's own rows determine every control's coefficient, so that a fit forgets where it
// started. The controls are orthonormal over all the rows, whose weights add up to `total`.
bool determines_controls(const Problem& problem, const Fold& fold, double total) {
  const Index n = problem.rows(), levels = problem.levels();
  Vector by_level(levels);
  for (Index i = 0; i < n && levels; ++i)
    by_level[problem.category->level_of_row[i]] += fold.train[i];
  for (Index l = 0; l < levels; ++l) {
    if (by_level[l] < least_trained_share * total * problem.category->shares[l]) return false;
  }
  if (problem.controls.count == levels) return true;
  Matrix weighted = Matrix::unset(n, problem.controls.count);
  Vectors plain;
  for (Index c = 0; c < weighted.columns(); ++c) {
    plain.push_back(problem.controls[c]);
    problem.row_loops().multiply(plain[c], fold.train, weighted[c]);
  }
  Matrix gram = cross(*problem.design, n, plain, columns_of(weighted));
  return blas::eigen(gram).back() > least_trained_share * total;
}

// A fold starts from its rough estimate, corrected as the fit to all the data corrected its own.
// Where its rows might not undo that, held-out rows would help to predict themselves: so also for
// an outcome with gaps. Least squares needs no start, and a family's own parameters have theirs.
Estimate fold_start(const Problem& problem, const Fold& fold, const Model& whole,
                    const Estimate& whole_start) {
  Estimate start = rough_estimate(problem, fold);
  const bool is_determined =
      !fold.entry_fold && determines_controls(problem, fold, whole.row_weight());
  for (Index k = 0; k < problem.outcomes() && is_determined; ++k) {
    const Family& family = *problem.families[k];
    const bool has_gaps = whole.observed_weight(k) < (1 - 1e-9) * whole.row_weight();
    if (has_gaps || family.is_sum_of_squares || family.update) continue;
    for (Index c = 0; c < problem.controls.count; ++c)
      start.beta[k][c] += whole.estimate().beta[k][c] - whole_start.beta[k][c];
    if (family.dispersion == Dispersion::shape)
      start.dispersion[k] = whole.estimate().dispersion[k];
  }
  return start;
}

}  // namespace

Models fit_null_models(const FoldData& folds, const Control& control) {
  const Estimate rough = rough_estimate(folds.problem(0), folds.fold(0));
  Model whole(folds.problem(0), folds.fold(0), rough);
  fit_controls(whole, control);
  Models models = build_models(folds.data().runtime(), folds.size() - 1, [&](Index f) {
    const Problem& problem = folds.problem(f + 1);
    const Fold& fold = folds.fold(f + 1);
    Model model(problem, fold, fold_start(problem, fold, whole, rough));
    fit_controls(model, control);
    return model;
  });
  models.insert(models.begin(), std::move(whole));
  return models;
}

}  // namespace gofar
