// What keeps every step a descent, and which steps are too small to take.
#pragma once

#include "common/types.hpp"

namespace gofar {

// A step is given up after this many halvings.
constexpr int most_halvings = 40;

// Each outcome's part of a step that is negligible for them all. Thousands of outcomes are no
// reason to fit each more precisely than a hundred are.
inline double share_of_one_outcome(double negligible, Index outcomes) {
  return negligible / static_cast<double>(std::min<Index>(outcomes, 128));
}

// Whether a step has not raised the objective, allowing for rounding in a loss of this size.
inline bool descends(double after, double before, double loss_size) {
  return after <= before + 1e-14 * loss_size;
}

// Calls go(1), go(1/2), ... until accept(step), or else go(0). Returns what is left of `size`.
template <class Go, class Accept>
double backtrack(double size, double negligible, Go go, Accept accept) {
  double step = 1;
  for (int halving = 0; halving < most_halvings; ++halving, step /= 2) {
    go(step);
    if (accept(step)) return step * size;
    if (step * size <= negligible) break;
  }
  go(0);
  return 0;
}

}  // namespace gofar
