// Positive amounts, with the log link and variance phi mu^2.
#pragma once

#include "family/terms.hpp"

namespace gofar {
namespace {

struct Gamma : Plain {
  static constexpr const char* name = "gamma";
  static constexpr Dispersion dispersion = Dispersion::scale;
  static constexpr double curvature_bound = 1;
  static constexpr bool has_low_deviance = true;
  static double link(double mean) { return __builtin_log(mean); }

  explicit Gamma(const Entries& entries) : precision(1 / entries.dispersion) {}

  GOFAR_INLINE Pack power(Pack theta) const { return exponential(-theta); }

  GOFAR_INLINE Terms terms(Pack y, Pack theta, Pack inverse_mean) const {
    const Pack ratio = y * inverse_mean;
    return {ratio + theta, ratio - 1.0, ratio};
  }

  GOFAR_INLINE Pack log_loss(Pack, Pack loss) const { return loss * precision; }

  GOFAR_INLINE Pack half_deviance(Pack y, Pack loss) const {
    return loss - 1.0 - logarithm_or_low(y);
  }

  double precision;
};

}  // namespace
}  // namespace gofar
