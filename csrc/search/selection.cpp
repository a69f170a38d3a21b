#include "search/selection.hpp"

#include <cmath>
#include <numeric>

namespace gofar {
namespace {

double standard_error(const Vector& values, const Vector& shares) {
  if (length(values) < 2) return 0;
  const double mean = pooled_loss(values, shares);
  double variance = 0;
  for (Index f = 0; f < length(values); ++f) variance += shares[f] * std::pow(values[f] - mean, 2);
  return std::sqrt(variance / static_cast<double>(length(values) - 1));
}

}  // namespace

double pooled_loss(const Vector& losses, const Vector& shares) {
  return std::inner_product(losses.begin(), losses.end(), shares.begin(), 0.0);
}

Index select_step(const std::vector<Vector>& losses, const Vector& shares, Selection rule,
                  double kept_share) {
  const auto mean = [&](Index t) { return pooled_loss(losses[t], shares); };
  Index best = 0;
  for (Index t = 1; t < length(losses); ++t) {
    // A tie, up to rounding, goes to the sparser step.
    if (mean(t) < mean(best) - 1e-12 * (1 + std::abs(mean(best)))) best = t;
  }
  for (Index t = 0; t < best; ++t) {
    if (rule == Selection::minimum) {
      if (mean(0) - mean(t) >= kept_share * (mean(0) - mean(best))) return t;
      continue;
    }
    Vector spread = losses[best];
    for (Index f = 0; rule == Selection::paired && f < length(spread); ++f)
      spread[f] -= losses[t][f];
    if (mean(t) <= mean(best) + standard_error(spread, shares)) return t;
  }
  return best;
}

}  // namespace gofar
