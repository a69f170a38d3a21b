#include "model/deviance.hpp"

#include <cmath>
#include <limits>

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

}  // namespace

Vector Outcomes::deviances(const Columns& theta) const {
  Vector sums(y.count);
  runtime.for_each(y.count, 30 * rows, [&](Index k) {
    Vector known(rows), weight(rows);
    for (Index i = 0; i < rows; ++i) {
      if (!std::isnan(theta[k][i])) known[i] = theta[k][i], weight[i] = weights[i];
    }
    sums[k] = families[k]->deviance(entries(k, known.data(), weight.data()));
  });
  return sums;
}

Vector Outcomes::explained(const Columns& terms, const Columns& coefficients, const Columns& offset,
                           Index count) const {
  constexpr double infinity = std::numeric_limits<double>::infinity();
  Matrix shares(count + 1, y.count);  // the last row marks the outcomes that vary
  runtime.for_each(y.count, 30 * rows * (2 + count), [&](Index k) {
    shares[k][count] = varies(y[k], weights, rows);
    const double* b = coefficients[k];
    if (shares[k][count] == 0 || std::all_of(b, b + count, [](double x) { return x == 0; })) return;
    const auto deviance = [&](const Vector& theta) {
      return families[k]->deviance(entries(k, theta.data(), weights));
    };
    std::vector<double> own = parameters[k];
    Entries alone = entries(k, nullptr, weights);
    const Vector constant(rows, families[k]->start(alone, own.data()));
    alone.theta = constant.data(), alone.parameters = own.data();
    const double null = families[k]->deviance(alone);
    Vector theta(rows);
    for (Index i = 0; i < rows && offset.data; ++i) theta[i] = weights[i] > 0 ? offset[k][i] : 0;
    for (Index t = 0; t < terms.count; ++t)
      kernels.add(terms[t], 0, b[t], nullptr, theta.data(), rows);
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
  Vector sums(count + 1);
  for (Index k = 0; k < y.count; ++k) kernels.add(shares[k], 0, 1, nullptr, sums.data(), count + 1);
  const double varying = std::max(1.0, sums[count]);
  sums.pop_back();
  for (double& sum : sums) sum /= varying;
  return sums;
}

}  // namespace gofar
