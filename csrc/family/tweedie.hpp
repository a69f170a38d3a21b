// Amounts that can be 0, with the log link and variance phi mu^p. Its one parameter is p, between
// 1 and 2. That is held, since deviances under different powers cannot be compared.
#pragma once

#include "family/terms.hpp"

namespace gofar {
namespace {

struct Tweedie : Plain {
  static constexpr const char* name = "tweedie";
  static constexpr Dispersion dispersion = Dispersion::scale;
  static constexpr double curvature_bound = 1;
  static constexpr bool has_low_deviance = true;
  static constexpr Index least_parameters = 1, most_parameters = 1;
  static double link(double mean) { return __builtin_log(mean > 0 ? mean : 1e-9); }

  explicit Tweedie(const Entries& entries)
      : precision(1 / entries.dispersion), falling(entries.parameters[0] - 1) {}

  GOFAR_INLINE Pack power(Pack theta) const { return exponential(-falling * theta); }

  GOFAR_INLINE Terms terms(Pack y, Pack theta, Pack e) const {
    const Pack seen = y * e, expected = exponential(rising * theta);
    return {seen * over_falling + expected * over_rising, seen - expected,
            seen * falling + expected * rising};
  }

  GOFAR_INLINE Pack log_loss(Pack, Pack loss) const { return loss * precision; }

  GOFAR_INLINE Pack half_deviance(Pack y, Pack loss) const {
    const Pack least = exponential(rising * logarithm_or_low(y)) * (over_falling * over_rising);
    return y > 0.0 ? loss - least : loss;
  }

  // The loss has a term in mu^-falling, and one in mu^rising.
  double precision, falling, rising = 1 - falling;
  double over_falling = 1 / falling, over_rising = 1 / rising;
};

}  // namespace
}  // namespace gofar
