#include "search/unmix.hpp"

#include <cmath>
#include <functional>

#include "model/residuals.hpp"
#include "model/rotation.hpp"

namespace gofar {
namespace {

constexpr double half_count = 3;  // a coefficient of this many standard errors counts as one half
constexpr double least_gain = 0.5;
constexpr Index most_trials = 12;      // for each side of a pair
constexpr double most_cancelling = 2;  // the two components' sizes, over that of their sum
constexpr int most_rounds = 5;

// Two vectors on a common support, each entry divided by the part of its standard error that is its
// own.
struct Pair {
  std::vector<double> kept, added;

  void append(double x, double y) {
    if (x == 0 && y == 0) return;
    kept.push_back(x);
    added.push_back(y);
  }

  // The smooth count of x kept + y added.
  double count(double x, double y) const {
    double sum = 0;
    for (Index s = 0; s < length(kept); ++s) {
      const double size = std::abs(x * kept[s] + y * added[s]);
      sum += size / (size + half_count);
    }
    return sum;
  }

  // Each t that cancels one of the largest shared entries of kept + t added.
  std::vector<double> cancelling() const {
    std::vector<std::pair<double, double>> shared;
    for (Index s = 0; s < length(kept); ++s) {
      if (kept[s] != 0 && added[s] != 0)
        shared.emplace_back(std::abs(kept[s] * added[s]), -kept[s] / added[s]);
    }
    const Index trials = std::min(most_trials, length(shared));
    std::partial_sort(shared.begin(), shared.begin() + trials, shared.end(), std::greater<>());
    std::vector<double> ts;
    for (Index s = 0; s < trials; ++s) ts.push_back(shared[s].second);
    return ts;
  }
};

// |x + t y|, from the three inner products.
double sheared_norm(double xx, double xy, double yy, double t) {
  return std::sqrt(std::max(0.0, xx + t * (2 * xy + t * yy)));
}

bool shear(Model& model, Index i, Index j) {
  const Problem& problem = model.problem();
  const Component &one = model.component(i), &other = model.component(j);
  if (one.is_zero() || other.is_zero() || one.dense || other.dense) return false;
  SharedSupport support(model, {i, j});
  Pair a, b;
  for (Index s = 0; s < support.a.rows(); ++s) {
    const double spread = problem.design->spread()[support.predictors[s]];
    a.append(support.a[0][s] * spread, support.a[1][s] * spread);
  }
  double raw_ii = 0, raw_ij = 0, raw_jj = 0;
  for (Index k = 0; k < problem.outcomes(); ++k) {
    if (one.b[k] == 0 && other.b[k] == 0) continue;
    raw_ii += model.precision(k) * one.b[k] * one.b[k];
    raw_ij += model.precision(k) * one.b[k] * other.b[k];
    raw_jj += model.precision(k) * other.b[k] * other.b[k];
    const double root =
        std::sqrt(model.totals(k).curvature * model.precision(k) / model.excess_variance(k));
    b.append(other.b[k] * root, -one.b[k] * root);
  }
  std::vector<double> trials = a.cancelling();
  for (double t : b.cancelling()) trials.push_back(t);
  if (trials.empty()) return false;

  // A predictor's precision grows with the length of b, and an outcome's with that of z.
  const auto inner = [&](const Component& x, const Component& y) {
    return problem.row_loops().weighted_dot(x.z.data(), y.z.data(), model.fold().train) /
           model.row_weight();
  };
  const double zii = inner(one, one), zij = inner(one, other), zjj = inner(other, other);
  const double bii = squared_norm(b.added), bjj = squared_norm(b.kept);
  const double bij = problem.kernels().dot(b.kept.data(), 0, b.added.data(), length(b.kept));
  const double largest_size =
      std::max(std::sqrt(zii * raw_ii) + std::sqrt(zjj * raw_jj),
               most_cancelling * sheared_norm(zii * raw_ii, zij * raw_ij, zjj * raw_jj, 1));
  const auto count = [&](double t) {
    const double bi = std::sqrt(bii), bj = sheared_norm(bjj, bij, bii, t);
    const double zi = sheared_norm(zii, zij, zjj, t), zj = std::sqrt(zjj);
    // Two large components that cancel can look sparse, but no threshold leaves them intact. Sizes
    // are on the scale of Theta, since a separable outcome has next to no precision.
    const double size = zi * std::sqrt(raw_ii) + zj * sheared_norm(raw_jj, raw_ij, raw_ii, -t);
    if (t != 0 && size > largest_size) return infinity;
    return a.count(bi, t * bi) + a.count(0, bj) + b.count(zj, t * zj) + b.count(0, zi);
  };
  double best = 0, fewest = count(0) - least_gain;
  for (double t : trials) {
    const double here = count(t);
    if (here < fewest) fewest = here, best = t;
  }
  if (best == 0) return false;

  // An entry that cancels becomes an exact zero, whichever way it rounds.
  const auto add = [](double& x, double change) {
    x = std::abs(x + change) <= 1e-12 * std::abs(x) ? 0 : x + change;
  };
  for (Index s = 0; s < support.a.rows(); ++s) add(support.a[0][s], best * support.a[1][s]);
  model.rewrite([&](std::vector<Component>& all) {
    for (Index k = 0; k < problem.outcomes(); ++k) add(all[j].b[k], -best * one.b[k]);
    all[i].a = support.sparse(support.a[0]);
    problem.design->multiply(one.a, all[i].z.data());
  });
  return true;
}

}  // namespace

void unmix(Model& model) {
  bool changed = true;
  for (int round = 0; changed && round < most_rounds; ++round) {
    changed = false;
    for (Index i = 0; i < model.rank(); ++i) {
      for (Index j = 0; j < model.rank(); ++j) {
        model.problem().runtime().check();
        if (i != j && shear(model, i, j)) changed = true;
      }
    }
  }
}

double strength(const Model& model, Index l) {
  const Component& component = model.component(l);
  const double* z = component.z.data();
  const Problem& problem = model.problem();
  const Indices outcomes = loaded_outcomes(component);
  Vector terms(outcomes.size());
  for_residuals(
      model, outcomes, Residuals::with_curvatures, [&](Range block, const Residuals& some) {
        problem.runtime().for_each(block.size(), 4 * problem.rows(), [&](Index s) {
          const Index k = outcomes[block.first + s];
          terms[block.first + s] = model.precision(k) * component.b[k] * component.b[k] *
                                   problem.row_loops().weighted_dot(z, z, some.curvatures[s]);
        });
      });
  return std::accumulate(terms.begin(), terms.end(), 0.0);
}

}  // namespace gofar
