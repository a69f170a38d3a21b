#include "search/held_out.hpp"

#include <cmath>
#include <optional>

#include "steps/dispersion_step.hpp"

namespace gofar {
namespace {

// Outcomes are summed in groups of a fixed size, so the sums are the same on any number of threads.
constexpr Index group_size = 4;

std::vector<Model::Test> tests_of(Models& models) {
  std::vector<std::optional<Model::Test>> made(models.size() - 1);
  models[0].problem().runtime().for_each(length(made),
                                         models[0].rank() * models[0].fold().data_rows,
                                         [&](Index f) { made[f].emplace(models[f + 1]); });
  std::vector<Model::Test> tests;
  for (const auto& test : made) tests.push_back(*test);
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

Matrix held_out_theta(Models& models) {
  const Problem& problem = models[0].problem();
  const std::vector<Model::Test> tests = tests_of(models);
  Matrix theta = Matrix::unset(models[0].fold().data_rows, problem.outcomes());
  problem.runtime().for_each(theta.columns(), 8 * theta.rows(), [&](Index k) {
    std::fill_n(theta[k], theta.rows(), std::numeric_limits<double>::quiet_NaN());
    for (Index f = 0; f < length(tests); ++f) {
      const Entries entries = tests[f].entries(k);
      const Index* rows = models[f + 1].fold().test.rows.index;
      for (Index s = 0; s < entries.size; ++s) {
        if (entries.weight[s] > 0) theta[k][rows[s]] = entries.theta[s];
      }
    }
  });
  return theta;
}

}  // namespace gofar
