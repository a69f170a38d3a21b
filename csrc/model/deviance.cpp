#include "model/deviance.hpp"

#include <cmath>
#include <limits>
#include <numeric>

#include "steps/line_search.hpp"

namespace gofar {
namespace {

// Whether the observed values differ by more than rounding.
bool varies(const double* y, const double* weights, Index n) {
  constexpr double rounding = 8 * std::numeric_limits<double>::epsilon();
  double low = std::numeric_limits<double>::max(), high = -low;
  for (Index i = 0; i < n; ++i) {
    if (!std::isnan(y[i]) && weights[i] > 0) low = std::min(low, y[i]), high = std::max(high, y[i]);
  }
  return high > low && high - low > rounding * std::abs(high);
}

// Newton's steps on a shift of Theta, in turn with those on the family's parameters.
void fit_intercept(const Family& family, const Entries& entries, Vector& theta, double* own) {
  constexpr int most_steps = 200;
  Vector residual(entries.size), curvature(entries.size);
  const auto evaluate = [&] { return family.evaluate(entries, residual.data(), curvature.data()); };
  for (int step = 0; step < most_steps; ++step) {
    double gain = family.update ? family.update(entries, true, own) : 0;
    const Totals before = evaluate();
    const double pull = std::reduce(residual.begin(), residual.end());
    const double shift = before.curvature > 0 ? pull / before.curvature : 0;
    const double size = std::abs(before.loss);
    const Vector from = theta;
    gain += backtrack(
        pull * shift, 0,
        [&](double share) {
          for (Index i = 0; i < entries.size; ++i) theta[i] = from[i] + share * shift;
        },
        [&](double) { return descends(evaluate().loss, before.loss, size); });
    if (!(gain > 1e-14 * size)) return;
  }
}

}  // namespace

double Outcomes::null_deviance(Index k, const double* values, const Columns& offset) const {
  // Beside weights that add up to this, what a family imagines of an unseen level is nothing.
  constexpr double total_weight = 1e10;
  if (!varies(values, weights, rows)) return 0;
  Vector theta(rows), weight(rows);
  double total = 0, typical = 0;
  for (Index i = 0; i < rows; ++i) {
    const double given = offset.data ? offset[k][i] : 0;
    if (std::isnan(values[i]) || !std::isfinite(given)) continue;  // as with no exposure
    theta[i] = given, weight[i] = weights[i];
    total += weight[i], typical += weight[i] * given;
  }
  if (!(total > 0)) return 0;
  // A baseline needs no intercept, and may take the weights for numbers of tied events.
  if (families[k]->absorb)
    return families[k]->deviance(entries(k, values, theta.data(), weight.data()));
  for (double& w : weight) w *= total_weight / total;
  std::vector<double> own = parameters[k];
  Entries alone = entries(k, values, theta.data(), weight.data());
  alone.parameters = own.data();
  const double start = families[k]->start(alone, own.data()) - typical / total;
  for (Index i = 0; i < rows; ++i) theta[i] = weight[i] > 0 ? theta[i] + start : 0;
  if (offset.data) fit_intercept(*families[k], alone, theta, own.data());
  return families[k]->deviance(alone) * total / total_weight;
}

Vector Outcomes::null_deviances(const Columns& offset) const {
  Vector sums(y.outcomes());
  runtime.for_each(y.outcomes(), 300 * rows, [&](Index k) {
    Vector room;
    sums[k] = null_deviance(k, y.read(k, room), offset);
  });
  return sums;
}

Vector Outcomes::deviances(const Columns& theta, const Vector& ceilings) const {
  Vector sums(y.outcomes());
  runtime.for_each(y.outcomes(), 30 * rows, [&](Index k) {
    static thread_local Vector room, known, weight;
    known.assign(rows, 0), weight.assign(rows, 0);
    for (Index i = 0; i < rows; ++i) {
      if (!std::isnan(theta[k][i]))
        known[i] = std::min(theta[k][i], ceilings[k]), weight[i] = weights[i];
    }
    sums[k] = families[k]->deviance(entries(k, y.read(k, room), known.data(), weight.data()));
  });
  return sums;
}

Vector Outcomes::theta_of(Index k, const Columns& terms, const Columns& coefficients,
                          const Columns& offset) const {
  Vector theta(rows);
  for (Index i = 0; i < rows && offset.data; ++i) theta[i] = weights[i] > 0 ? offset[k][i] : 0;
  for (Index t = 0; t < terms.count; ++t) {
    if (const double b = coefficients[k][t]; b != 0)
      kernels.add(terms[t], 0, b, nullptr, theta.data(), rows);
  }
  return theta;
}

Matrix Outcomes::ranges(const Columns& terms, const Columns& coefficients,
                        const Columns& offset) const {
  Matrix ends(2, y.outcomes());
  runtime.for_each(y.outcomes(), rows * (4 + terms.count), [&](Index k) {
    const Vector theta = theta_of(k, terms, coefficients, offset);
    double least = HUGE_VAL, greatest = -HUGE_VAL;
    for (Index i = 0; i < rows; ++i) {
      if (weights[i] > 0)
        least = std::min(least, theta[i]), greatest = std::max(greatest, theta[i]);
    }
    ends[k][0] = least, ends[k][1] = greatest;
  });
  return ends;
}

Matrix Outcomes::explained(const Columns& terms, const Columns& coefficients, const Columns& offset,
                           Index count) const {
  constexpr double infinity = std::numeric_limits<double>::infinity();
  Matrix shares(count + 2, y.outcomes());
  runtime.for_each(y.outcomes(), 30 * rows * (2 + count), [&](Index k) {
    static thread_local Vector room;
    const double* values = y.read(k, room);
    shares[k][count] = varies(values, weights, rows);
    const double* b = coefficients[k];
    if (shares[k][count] == 0 || std::all_of(b, b + count, [](double x) { return x == 0; })) return;
    const auto deviance = [&](const Vector& theta) {
      return families[k]->deviance(entries(k, values, theta.data(), weights));
    };
    const double null = shares[k][count + 1] = null_deviance(k, values, offset);
    const Vector theta = theta_of(k, terms, coefficients, offset);
    const double fitted = deviance(theta);
    for (Index t = 0; t < count && null > 0; ++t) {
      if (b[t] == 0) continue;
      Vector without = theta;
      kernels.add(terms[t], 0, -b[t], nullptr, without.data(), rows);
      // Where the link is curved, that also moves the mean, which an intercept could put right.
      const double worst = families[k]->is_sum_of_squares ? infinity : std::max(null, fitted);
      shares[k][t] = (std::min(deviance(without), worst) - fitted) / null;
    }
  });
  return shares;
}

}  // namespace gofar
