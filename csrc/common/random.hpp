// Random numbers that are the same with every standard library.
#pragma once

#include <cmath>

#include "simd/sampled.hpp"

namespace gofar {

class Random {
 public:
  explicit Random(std::uint64_t seed) : state_(seed) {}

  std::uint64_t bits() { return next_bits(state_); }
  double uniform() { return (static_cast<double>(bits() >> 12) + 0.5) * 0x1p-52; }

  // Box and Muller's method.
  double normal() {
    const double radius = std::sqrt(-2 * std::log(uniform()));
    return radius * std::cos(6.283185307179586 * uniform());
  }

  // Marsaglia and Tsang's. Its rejections take a stream of their own, so that two chains which
  // differ by rounding stay together.
  double gamma(double shape) {
    Random own(bits());
    const double power = std::pow(own.uniform(), shape < 1 ? 1 / shape : 0);
    const double d = shape + (shape < 1) - 1.0 / 3;
    while (std::isfinite(d)) {
      const double z = own.normal(), v = std::pow(1 + z / std::sqrt(9 * d), 3);
      if (v > 0 && std::log(own.uniform()) < z * z / 2 + d * (1 - v + std::log(v)))
        return power * d * v;
    }
    return d;
  }

 private:
  std::uint64_t state_;
};

}  // namespace gofar
