#include "search/held_out.hpp"

#include <cmath>
#include <optional>

#include "design/products.hpp"
#include "steps/dispersion_step.hpp"

namespace gofar {
namespace {

// A factor with fewer rows for each of its predictors imitates much of the noise on those rows, so
// only held-out rows show it.
constexpr double rows_per_predictor = 10;

std::vector<Predictions> predictions_of(const Fits& fits) {
  std::vector<std::optional<Predictions>> made(fits.size());
  const Index cost = length(fits[0].estimate->components) * fits[0].fold->data_rows;
  fits[0].problem->runtime().for_each(length(made), cost, [&](Index f) {
    if (fits[f].fold->test.rows.count > 0) made[f].emplace(fits[f]);
  });
  std::vector<Predictions> tests;
  for (auto& test : made) {
    if (test) tests.push_back(std::move(*test));
  }
  return tests;
}

// The folds' test rows, end to end.
Indices tested_rows(const Fits& fits) {
  Indices rows;
  for (const Fit& fit : fits) {
    const Chosen& own = fit.fold->test.rows;
    rows.insert(rows.end(), own.index, own.index + own.count);
  }
  return rows;
}

// One outcome's held-out misfits and weights, in that order.
struct Errors {
  void form(const Problem& problem, const std::vector<Predictions>& tests, Index size, Index k) {
    misfit.resize(size), weight.resize(size);
    Index first = 0;
    for (const Predictions& test : tests) {
      const Entries entries = test.entries(k);
      problem.families[k]->misfit(entries, misfit.data() + first, weight.data() + first);
      first += entries.size;
    }
    total_weight = problem.kernels().sum(weight.data(), size);
    total_misfit = problem.kernels().sum(misfit.data(), size);
  }

  double twice_mean() const { return total_weight > 0 ? 2 * total_misfit / total_weight : 0; }

  // Repeated folds hold a row out more than once. One of weight 2 or more stands for several, and
  // so is its own second worst.
  void level_the_worst(const Kernels& kernels, const Indices& rows, const double* row_weights) {
    Index worst = -1;
    double first = 0, second = 0;
    high.clear();
    for (Index s = 0; s < length(rows); ++s) {
      if (!(misfit[s] > second * weight[s])) continue;
      high.push_back(s);
      const double level = misfit[s] / weight[s];
      if (rows[s] != worst) second = std::min(level, first);
      if (level > first) first = level, worst = rows[s];
    }
    if (worst < 0 || row_weights[worst] >= 2) return;
    for (Index s : high) {
      if (rows[s] == worst) misfit[s] = std::min(misfit[s], second * weight[s]);
    }
    total_misfit = kernels.sum(misfit.data(), length(misfit));
  }

  Vector misfit, weight;
  Indices high;
  double total_weight = 0, total_misfit = 0;
};

double scale_of(const Problem& problem, Index k, const Errors& errors) {
  const double found = problem.deviance_ratios[k] * errors.twice_mean();
  switch (problem.families[k]->dispersion) {
    case Dispersion::scale:
      return std::max(found, variance_floor * problem.dispersion[k]);
    case Dispersion::excess:
      return std::max(found, 1.0);
    default:
      return 1;
  }
}

}  // namespace

HeldOut held_out(const Fits& fits, bool levels_worst) {
  const Problem& problem = *fits[0].problem;
  const Index n = fits[0].fold->data_rows, q = problem.outcomes();
  const std::vector<Predictions> tests = predictions_of(fits);
  const auto add = problem.kernels().add;
  HeldOut result{Vector(n), Vector(q), Vector(q)};
  const Indices rows = tested_rows(fits);
  const Index size = length(rows);
  const Index group_size = 1 + (q - 1) / most_tasks;
  Matrix by_group = Matrix::unset(size, (q + group_size - 1) / group_size);
  problem.runtime().for_blocks(q, group_size, 30 * size, [&](Range group) {
    static thread_local Errors errors;
    double* losses = by_group[group.first / group_size];
    std::fill_n(losses, size, 0.0);
    for (Index k = group.first; k < group.last; ++k) {
      problem.runtime().check();
      errors.form(problem, tests, size, k);
      result.misfits[k] = errors.twice_mean();
      if (levels_worst) errors.level_the_worst(problem.kernels(), rows, fits[0].fold->data_weights);
      const double scale = result.scales[k] = scale_of(problem, k, errors);
      add(errors.misfit.data(), 0, problem.outcome_weights[k] / scale, nullptr, losses, size);
      const double price =
          0.5 * problem.outcome_weights[k] * std::log(scale) / problem.deviance_ratios[k];
      if (scale != 1) add(errors.weight.data(), 0, price, nullptr, losses, size);
    }
  });
  problem.runtime().for_blocks(size, 512, 4 * by_group.columns(), [&](Range part) {
    for (Index g = 1; g < by_group.columns(); ++g)
      add(by_group[g] + part.first, 0, 1, nullptr, by_group[0] + part.first, part.size());
  });
  for (Index s = 0; s < size; ++s) result.rows[rows[s]] += by_group[0][s];
  return result;
}

Vector shared_noise(const Fits& fits, const Vector& scales) {
  const std::vector<Component>& components = fits[0].estimate->components;
  const Problem& problem = *fits[0].problem;
  const Indices moved = moved_outcomes(*fits[0].estimate);
  const Index q = length(moved), rank = length(components);
  const double rows = problem.kernels().sum(fits[0].fold->data_weights, fits[0].fold->data_rows);
  Vector noise(rank);
  Matrix loadings(q, rank);
  bool is_underrated = false;
  for (Index l = 0; l < rank; ++l) {
    const Component& component = components[l];
    noise[l] = std::max(1.0, component.excess_variance);
    is_underrated |= rows_per_predictor * count_nonzero(component.a.value) > rows;
    for (Index k = 0; k < q; ++k) loadings[l][k] = component.b[moved[k]] / scales[moved[k]];
  }
  if (!is_underrated) return noise;

  Vector together(rank), apart(rank);
  for (const Predictions& test : predictions_of(fits)) {
    const Index n = test.rows().count;
    Matrix residuals = Matrix::unset(n, q), sums(n, rank);
    Vector inverse(n), squares(q);
    for (Index i = 0; i < n; ++i) inverse[i] = 1 / test.weights()[i];
    problem.runtime().for_each(q, 20 * n, [&](Index k) {
      static thread_local Vector curvature;
      problem.families[moved[k]]->evaluate(test.entries(moved[k]), residuals[k],
                                           at_least(curvature, n));
      squares[k] = problem.kernels().weighted_dot(residuals[k], residuals[k], inverse.data(), n);
    });
    add_product(*problem.design, columns_of(residuals), loadings, sums);
    for (Index l = 0; l < rank; ++l) {
      together[l] += problem.kernels().weighted_dot(sums[l], sums[l], inverse.data(), n);
      apart[l] += problem.kernels().weighted_dot(loadings[l], loadings[l], squares.data(), q);
    }
  }
  for (Index l = 0; l < rank; ++l) {
    if (together[l] > noise[l] * apart[l]) noise[l] = together[l] / apart[l];
  }
  return noise;
}

Matrix held_out_theta(const Fits& fits, Range outcomes) {
  const Problem& problem = *fits[0].problem;
  const std::vector<Predictions> tests = predictions_of(fits);
  Matrix theta = Matrix::unset(fits[0].fold->data_rows, outcomes.size());
  problem.runtime().for_each(theta.columns(), 8 * theta.rows(), [&](Index k) {
    std::fill_n(theta[k], theta.rows(), std::numeric_limits<double>::quiet_NaN());
    for (const Predictions& test : tests) {
      const Entries entries = test.entries(outcomes.first + k);
      const Chosen& rows = test.rows();
      for (Index s = 0; s < entries.size; ++s) {
        if (entries.weight[s] > 0) theta[k][rows[s]] = entries.theta[s];
      }
    }
  });
  return theta;
}

}  // namespace gofar
