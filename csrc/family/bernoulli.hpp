// Yes/no outcomes, with the logit link.
#pragma once

#include "family/terms.hpp"

namespace gofar {
namespace {

struct Bernoulli {
  static constexpr const char* name = "bernoulli";
  static constexpr Dispersion dispersion = Dispersion::none;
  static constexpr double curvature_bound = 0.25;
  static double link(double mean) { return __builtin_log((mean + 1e-9) / (1 - mean + 1e-9)); }
  static GOFAR_INLINE Pack data_term(Pack) { return Pack{}; }

  explicit Bernoulli(double) {}

  GOFAR_INLINE Pack power(Pack theta) const { return logistic_power(theta); }

  GOFAR_INLINE Terms terms(Pack y, Pack theta, Pack e) const {
    return logistic_terms(y, splat(1), theta, e);
  }

  GOFAR_INLINE Pack log_loss(Pack, Pack loss) const { return loss; }

  GOFAR_INLINE Pack misfit(Pack, Pack loss) const { return loss; }
};

}  // namespace
}  // namespace gofar
