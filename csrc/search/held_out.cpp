#include "search/held_out.hpp"

#include <cmath>

#include "steps/dispersion_step.hpp"

namespace gofar {
namespace {

// Outcomes are summed in groups of a fixed size, so the sums are the same on any number of threads.
constexpr Index group_size = 8;

// One outcome's held-out misfits and weights, by row.
struct Errors {
  Errors(const Models& models, Index k) : misfit(models[0].problem().rows()), weight(misfit) {
    const Index n = length(misfit);
    static thread_local Indices kept_rows;
    static thread_local Vector room;
    Index* rows = at_least(kept_rows, n);
    double *y = at_least(room, 4 * n), *theta = y + n, *weights = theta + n, *out = weights + n;
    for (Index f = 1; f < length(models); ++f) {
      const Entries all = models[f].entries(k, true);
      Index count = 0;
      for (Index i = 0; i < n; ++i) {
        rows[count] = i;
        count += all.weight[i] > 0 && !std::isnan(all.y[i]);
      }
      for (Index s = 0; s < count; ++s)
        y[s] = all.y[rows[s]], theta[s] = all.theta[rows[s]], weights[s] = all.weight[rows[s]];
      models[f].problem().families[k]->misfit({y, theta, weights, count, all.dispersion}, out);
      for (Index s = 0; s < count; ++s) misfit[rows[s]] += out[s], weight[rows[s]] += weights[s];
    }
    total_weight = std::reduce(weight.begin(), weight.end());
  }

  double twice_mean() const {
    return total_weight > 0 ? 2 * std::reduce(misfit.begin(), misfit.end()) / total_weight : 0;
  }

  // A row of weight 2 or more stands for several, and so is its own second worst.
  void level_the_worst(const double* row_weights) {
    Index worst = -1;
    double first = 0, second = 0;
    for (Index i = 0; i < length(misfit); ++i) {
      if (!(misfit[i] > second * weight[i])) continue;
      second = misfit[i] / weight[i];
      if (second > first) std::swap(first, second), worst = i;
    }
    if (worst >= 0 && row_weights[worst] < 2) misfit[worst] = second * weight[worst];
  }

  Vector misfit, weight;
  double total_weight = 0;
};

double scale_of(const Problem& problem, Index k, const Errors& errors) {
  switch (problem.families[k]->dispersion) {
    case Dispersion::scale:
      return std::max(errors.twice_mean(), variance_floor * problem.dispersion[k]);
    case Dispersion::excess:
      return std::max(errors.twice_mean(), 1.0);
    default:
      return 1;
  }
}

}  // namespace

HeldOut held_out(const Models& models) {
  const Problem& problem = models[0].problem();
  const Index n = problem.rows(), q = problem.outcomes();
  const auto add = problem.kernels().float64.add;
  HeldOut result{Vector(n), Vector(q), Vector(q)};
  Matrix by_group(n, (q + group_size - 1) / group_size);
  problem.runtime().for_blocks(
      q, group_size, length(models) * problem.outcome_cost(), [&](Range group) {
        double* rows = by_group[group.first / group_size];
        for (Index k = group.first; k < group.last; ++k) {
          problem.runtime().check();
          Errors errors(models, k);
          result.misfits[k] = errors.twice_mean();
          errors.level_the_worst(models[0].fold().train);
          const double scale = result.scales[k] = scale_of(problem, k, errors);
          add(errors.misfit.data(), 0, 1 / scale, nullptr, rows, n);
          add(errors.weight.data(), 0, 0.5 * std::log(scale), nullptr, rows, n);
        }
      });
  for (Index g = 0; g < by_group.columns(); ++g)
    add(by_group[g], 0, 1, nullptr, result.rows.data(), n);
  return result;
}

Matrix held_out_theta(const Models& models) {
  const Problem& problem = models[0].problem();
  Matrix theta(problem.rows(), problem.outcomes());
  problem.runtime().for_each(theta.columns(), problem.outcome_cost(), [&](Index k) {
    std::fill_n(theta[k], theta.rows(), std::numeric_limits<double>::quiet_NaN());
    for (Index f = 1; f < length(models); ++f) {
      const Entries entries = models[f].entries(k, true);
      for (Index i = 0; i < entries.size; ++i)
        theta[k][i] = entries.weight[i] > 0 ? entries.theta[i] : theta[k][i];
    }
  });
  return theta;
}

}  // namespace gofar
