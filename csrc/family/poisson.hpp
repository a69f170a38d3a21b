// Counts, with the log link.
#pragma once

#include "family/terms.hpp"

namespace gofar {
namespace {

struct Poisson : Plain {
  static constexpr const char* name = "poisson";
  static constexpr Dispersion dispersion = Dispersion::excess;
  static constexpr double curvature_bound = 10;
  static double link(double mean) { return __builtin_log(mean + 1e-9); }
  static GOFAR_INLINE Pack data_term(Pack y) { return log_gamma(y + 1.0); }

  explicit Poisson(const Entries&) {}

  GOFAR_INLINE Pack power(Pack theta) const { return exponential(theta); }

  GOFAR_INLINE Terms terms(Pack y, Pack theta, Pack mean) const {
    return {mean - y * smaller(theta, splat(exp_limit)), y - mean, mean};
  }

  GOFAR_INLINE Pack half_deviance(Pack y, Pack loss) const {
    return loss + y * (logarithm_or_low(y) - 1.0);
  }
};

}  // namespace
}  // namespace gofar
