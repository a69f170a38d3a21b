#include "model/deviance.hpp"

#include <cmath>
#include <limits>
#include <optional>

namespace gofar {
namespace {

// The weighted mean of the observed values, unless they differ only by rounding.
std::optional<double> mean_if_varying(const double* y, const double* weights, Index n) {
  constexpr double rounding = 8 * std::numeric_limits<double>::epsilon();
  double first = 0, low = 0, high = 0, sum = 0, total = 0;
  for (Index i = 0; i < n; ++i) {
    if (std::isnan(y[i]) || !(weights[i] > 0)) continue;
    if (total == 0) first = low = high = y[i];
    low = std::min(low, y[i]), high = std::max(high, y[i]);
    sum += weights[i] * y[i], total += weights[i];
  }
  if (high - low > rounding * std::abs(first)) return sum / total;
  return {};
}

}  // namespace

Vector Outcomes::deviances(const Columns& theta) const {
  Vector sums(y.count);
  runtime.for_each(y.count, 30 * rows, [&](Index k) {
    Vector known(rows), weight(rows);
    for (Index i = 0; i < rows; ++i) {
      if (!std::isnan(theta[k][i])) known[i] = theta[k][i], weight[i] = weights[i];
    }
    sums[k] = families[k]->deviance({y[k], known.data(), weight.data(), rows, dispersion[k]});
  });
  return sums;
}

Vector Outcomes::explained(const Columns& terms, const Columns& coefficients, const Columns& offset,
                           Index count) const {
  Matrix shares(count + 1, y.count);  // the last row marks the outcomes that vary
  runtime.for_each(y.count, 30 * rows * (2 + count), [&](Index k) {
    const std::optional<double> mean = mean_if_varying(y[k], weights, rows);
    shares[k][count] = mean.has_value();
    const double* b = coefficients[k];
    if (!mean || std::all_of(b, b + count, [](double x) { return x == 0; })) return;
    const auto deviance = [&](const Vector& theta) {
      return families[k]->deviance({y[k], theta.data(), weights, rows, dispersion[k]});
    };
    const double null = deviance(Vector(rows, families[k]->link(*mean)));
    Vector theta(rows);
    for (Index i = 0; i < rows && offset.data; ++i) theta[i] = weights[i] > 0 ? offset[k][i] : 0;
    for (Index t = 0; t < terms.count; ++t)
      kernels.add(terms[t], 0, b[t], nullptr, theta.data(), rows);
    const double fitted = deviance(theta);
    for (Index t = 0; t < count && null > 0; ++t) {
      if (b[t] == 0) continue;
      Vector without = theta;
      kernels.add(terms[t], 0, -b[t], nullptr, without.data(), rows);
      shares[k][t] = (deviance(without) - fitted) / null;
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
