// Weighted sums over the rows where an outcome is observed.
#pragma once

#include "common/index.hpp"

namespace gofar {

// That of weight * value(i).
template <class Value>
double observed_sum(const double* y, const double* weight, Index n, Value value) {
  double sums[4] = {};
  const auto term = [&](Index i) { return y[i] == y[i] ? weight[i] * value(i) : 0; };
  Index i = 0;
  for (; i + 4 <= n; i += 4) {
    for (Index c = 0; c < 4; ++c) sums[c] += term(i + c);
  }
  for (; i < n; ++i) sums[0] += term(i);
  return (sums[0] + sums[1]) + (sums[2] + sums[3]);
}

inline double observed_weight_of(const double* y, const double* weight, Index n) {
  return observed_sum(y, weight, n, [](Index) { return 1.0; });
}

}  // namespace gofar
