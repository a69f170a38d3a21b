#include "inference/credible_set.hpp"

#include <cmath>

namespace gofar {

constexpr double tie = 1e-6;  // the relative difference between duplicates' probabilities

Indices credible_set(const Vector& probabilities, const Matrix& gram, double coverage,
                     bool may_skip) {
  Indices order = count_to(length(probabilities)), set;
  std::stable_sort(order.begin(), order.end(),
                   [&](Index s, Index t) { return probabilities[s] > probabilities[t]; });
  double sum = 0, spare = std::reduce(probabilities.begin(), probabilities.end()) - coverage;
  for (Index s : order) {
    if (spare < 0 || probabilities[s] <= 0) break;
    if (sum >= coverage && probabilities[s] < (1 - tie) * probabilities[set.back()]) break;
    const auto is_far = [&](Index t) {
      return std::abs(gram[s][t]) < least_correlation * std::sqrt(gram[s][s] * gram[t][t]);
    };
    if (std::none_of(set.begin(), set.end(), is_far)) {
      set.push_back(s), sum += probabilities[s];
    } else if (may_skip) {
      spare -= probabilities[s];
    } else {
      return {};
    }
  }
  return sum >= coverage ? set : Indices{};
}

}  // namespace gofar
