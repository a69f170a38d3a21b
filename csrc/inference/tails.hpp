// A score that is a sum of a few large terms, as of a rare predictor with a rare event, has far
// longer tails than a normal one.
#pragma once

#include <algorithm>
#include <cmath>

namespace gofar::inference {

// The standardised third and fourth cumulants of a score.
struct Shape {
  double skew = 0, kurtosis = 0;
};

// The square of the normal score that is as rare as z, and never more than z's own. It is the
// saddlepoint deviance of a difference of two Poisson counts that has these cumulants.
inline double calibrated_square(double z, Shape shape) {
  const double jump = std::max(std::abs(shape.skew), std::sqrt(std::max(0.0, shape.kurtosis)));
  const double far = std::abs(z) * jump;
  if (far < 1e-3) return z * z;
  // The shares of the variance from jumps in the direction of z, and against it.
  const double with = (1 + (z > 0 ? shape.skew : -shape.skew) / jump) / 2, against = 1 - with;
  if (with < 1e-9) return z * z;
  const double total = far + with - against;
  const double tilt = (total + std::sqrt(total * total + 4 * with * against)) / (2 * with);
  const double deviance = total * std::log(tilt) - with * (tilt - 1) - against * (1 / tilt - 1);
  return std::min(z * z, 2 * deviance / (jump * jump));
}

// The same, until the evidence is decisive. From there it grows as a normal score's does, or one
// strong effect would count for less than its halves on two linked predictors.
inline double normal_square(double z, Shape shape) {
  constexpr double decisive = 50;
  if (z * z < 2) return z * z;
  const double square = calibrated_square(z, shape);
  if (square <= decisive || square == z * z) return square;
  double edge = std::copysign(std::sqrt(decisive), z);
  for (int step = 0; step < 8; ++step) edge *= std::sqrt(decisive / calibrated_square(edge, shape));
  return z * z - edge * edge + calibrated_square(edge, shape);
}

}  // namespace gofar::inference
