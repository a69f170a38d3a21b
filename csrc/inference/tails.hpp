// A score that is a sum of a few large terms, as of a rare predictor with a rare event, has far
// longer tails than a normal one.
#pragma once

#include <algorithm>
#include <cmath>

namespace gofar {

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
class Tails {
 public:
  explicit Tails(Shape shape = {}) : shape_(shape) {
    for (int side = 0; side < 2; ++side) {
      const double sign = side ? 1 : -1;
      double z = std::sqrt(decisive);
      for (int step = 0; step < 8; ++step)
        z *= std::sqrt(decisive / calibrated_square(sign * z, shape));
      far_[side] = z, discount_[side] = z * z - calibrated_square(sign * z, shape);
    }
  }

  double square(double z) const {
    return std::abs(z) < far_[z > 0] ? calibrated_square(z, shape_) : z * z - discount_[z > 0];
  }

 private:
  static constexpr double decisive = 50;
  Shape shape_;
  double far_[2], discount_[2];
};

}  // namespace gofar
