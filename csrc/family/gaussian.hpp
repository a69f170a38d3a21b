// Normal outcomes, with variance phi.
#pragma once

#include "family/terms.hpp"

namespace gofar {
namespace {

struct Gaussian : Plain {
  static constexpr const char* name = "gaussian";
  static constexpr Dispersion dispersion = Dispersion::scale;
  static constexpr double curvature_bound = 1;
  static constexpr bool is_sum_of_squares = true;
  static double link(double mean) { return mean; }
  static GOFAR_INLINE Pack data_term(Pack) { return splat(half_log_two_pi); }

  explicit Gaussian(const Entries& entries) : phi(entries.dispersion) {}

  GOFAR_INLINE Pack power(Pack) const { return Pack{}; }

  GOFAR_INLINE Terms terms(Pack y, Pack theta, Pack) const {
    const Pack residual = y - theta;
    return {0.5 * residual * residual, residual, splat(1)};
  }

  GOFAR_INLINE Pack log_loss(Pack, Pack loss) const { return loss * precision + half_log_phi; }

  GOFAR_INLINE Pack half_deviance(Pack, Pack loss) const { return loss; }

  double phi, precision = 1 / phi, half_log_phi = 0.5 * __builtin_log(phi);
};

}  // namespace
}  // namespace gofar
