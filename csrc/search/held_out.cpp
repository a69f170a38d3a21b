#include "search/held_out.hpp"

#include <cmath>
#include <optional>

#include "design/products.hpp"
#include "steps/dispersion_step.hpp"

namespace gofar {
namespace {

// Outcomes are summed in groups of a fixed size, so the sums are the same on any number of threads.
constexpr Index group_size = 4;
// A factor with fewer rows for each of its predictors imitates much of the noise on those rows, so
// only held-out rows show it.
constexpr double rows_per_predictor = 10;

std::vector<Model::Test> tests_of(Models& models) {
  std::vector<std::optional<Model::Test>> made(models.size());
  models[0].problem().runtime().for_each(
      length(made), models[0].rank() * models[0].fold().data_rows, [&](Index f) {
        if (models[f].fold().test.rows.count > 0) made[f].emplace(models[f]);
      });
  std::vector<Model::Test> tests;
  for (const auto& test : made) {
    if (test) tests.push_back(*test);
  }
  return tests;
}

// The folds' test rows, end to end.
Indices tested_rows(const Models& models) {
  Indices rows;
  for (const Model& model : models) {
    const Chosen& own = model.fold().test.rows;
    rows.insert(rows.end(), own.index, own.index + own.count);
  }
  return rows;
}

// One outcome's held-out misfits and weights, in that order.
struct Errors {
  void form(const Problem& problem, const std::vector<Model::Test>& tests, Index size, Index k) {
    misfit.resize(size), weight.resize(size);
    Index first = 0;
    for (const Model::Test& test : tests) {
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

HeldOut held_out(Models& models) {
  const Problem& problem = models[0].problem();
  const Index n = models[0].fold().data_rows, q = problem.outcomes();
  const std::vector<Model::Test> tests = tests_of(models);
  const auto add = problem.kernels().add;
  HeldOut result{Vector(n), Vector(q), Vector(q)};
  const Indices rows = tested_rows(models);
  const Index size = length(rows);
  Matrix by_group = Matrix::unset(size, (q + group_size - 1) / group_size);
  problem.runtime().for_blocks(q, group_size, 30 * size, [&](Range group) {
    static thread_local Errors errors;
    double* losses = by_group[group.first / group_size];
    std::fill_n(losses, size, 0.0);
    for (Index k = group.first; k < group.last; ++k) {
      problem.runtime().check();
      errors.form(problem, tests, size, k);
      result.misfits[k] = errors.twice_mean();
      errors.level_the_worst(problem.kernels(), rows, models[0].fold().data_weights);
      const double scale = result.scales[k] = scale_of(problem, k, errors);
      add(errors.misfit.data(), 0, 1 / scale, nullptr, losses, size);
      const double price = 0.5 * std::log(scale) / problem.deviance_ratios[k];
      if (scale != 1) add(errors.weight.data(), 0, price, nullptr, losses, size);
    }
  });
  for (Index g = 1; g < by_group.columns(); ++g) add(by_group[g], 0, 1, nullptr, by_group[0], size);
  for (Index s = 0; s < size; ++s) result.rows[rows[s]] += by_group[0][s];
  return result;
}

Vector shared_noise(Models& models, const Vector& scales) {
  const Model& whole = models[0];
  const Problem& problem = whole.problem();
  const Index q = problem.outcomes(), rank = whole.rank();
  Vector noise(rank);
  Matrix loadings(q, rank);
  bool is_underrated = false;
  for (Index l = 0; l < rank; ++l) {
    const Component& component = whole.component(l);
    noise[l] = std::max(1.0, component.excess_variance);
    is_underrated |= rows_per_predictor * count_nonzero(component.a.value) > whole.row_weight();
    for (Index k = 0; k < q; ++k) loadings[l][k] = component.b[k] / scales[k];
  }
  if (!is_underrated) return noise;

  Vector together(rank), apart(rank);
  for (const Model::Test& test : tests_of(models)) {
    const Index n = test.rows().count;
    Matrix residuals = Matrix::unset(n, q), sums(n, rank);
    Vector inverse(n), squares(q);
    for (Index i = 0; i < n; ++i) inverse[i] = 1 / test.weights()[i];
    problem.runtime().for_each(q, 20 * n, [&](Index k) {
      static thread_local Vector curvature;
      problem.families[k]->evaluate(test.entries(k), residuals[k], at_least(curvature, n));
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

Matrix held_out_theta(Models& models) {
  const Problem& problem = models[0].problem();
  const std::vector<Model::Test> tests = tests_of(models);
  Matrix theta = Matrix::unset(models[0].fold().data_rows, problem.outcomes());
  problem.runtime().for_each(theta.columns(), 8 * theta.rows(), [&](Index k) {
    std::fill_n(theta[k], theta.rows(), std::numeric_limits<double>::quiet_NaN());
    for (const Model::Test& test : tests) {
      const Entries entries = test.entries(k);
      const Chosen& rows = test.rows();
      for (Index s = 0; s < entries.size; ++s) {
        if (entries.weight[s] > 0) theta[k][rows[s]] = entries.theta[s];
      }
    }
  });
  return theta;
}

}  // namespace gofar
