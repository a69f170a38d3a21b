// What a penalty does to one block of coefficients, and to one coefficient.
#pragma once

#include <cmath>

#include "common/types.hpp"

namespace gofar {

// threshold |x| + ridge x^2 / 2. With `bend`, the first term is the minimax concave penalty of
// Zhang (2010): its slope falls by `bend` per unit of |x|, until it is flat.
struct Shrinkage {
  double threshold = 0, bend = 0, ridge = 0;

  double value(double x) const {
    if (x == 0) return 0;
    const double size = bend > 0 ? std::min(std::abs(x), threshold / bend) : std::abs(x);
    return size * (threshold - 0.5 * bend * size) + 0.5 * ridge * x * x;
  }

  // x times the derivative of value(x): what it would cost to scale x up.
  double scaling_cost(double x) const {
    return x == 0 ? 0 : std::abs(x) * std::max(0.0, threshold - bend * std::abs(x)) + ridge * x * x;
  }

  // The x that minimises curvature x^2 / 2 - gradient x + value(x): soft or firm thresholding.
  double minimise(double gradient, double curvature) const {
    const double excess = std::abs(gradient) - threshold, total = curvature + ridge;
    if (!(excess > 0 && curvature > 0)) return 0;
    return std::copysign(std::min(excess / (total - bend), std::abs(gradient) / total), gradient);
  }
};

// The penalty on all of a, or all of b, while the other is held fixed.
struct BlockPenalty {
  const double* weights = nullptr;  // one for each coefficient; null for all ones
  double level = 0, ridge = 0;
  double concavity = 0;  // bend, as a share of the coefficient's curvature; below 1
  // Whether `level` counts standard errors of the score, and `ridge` grows with excess variance.
  bool in_standard_errors = false;
  double least_ridge = 0;          // with that, added for a column of unit spread
  double damping = 0;              // with that, added as a share of the curvature
  bool allows_for_hidden = false;  // on b: whether its scores do

  double threshold(Index j, double score_variance) const {
    const double weight = weights ? weights[j] : 1;
    if (std::isinf(weight)) return weight;
    return weight * level * (in_standard_errors ? std::sqrt(score_variance) : 1);
  }

  Shrinkage shrinkage(double threshold, double curvature, double excess_variance,
                      double spread = 1) const {
    if (!in_standard_errors || ridge == 0) return {threshold, concavity * curvature, ridge};
    // Such a ridge is estimated from the coefficients that it shrinks. Holding it below a quarter
    // of the curvature stops that feedback from erasing a weak component.
    const double prior = ridge * excess_variance;
    return {threshold, concavity * curvature,
            prior * curvature / (curvature + 4 * prior) + least_ridge * spread * spread +
                damping * curvature};
  }
};

}  // namespace gofar
