// The share of successes in some trials, with the logit link.
#pragma once

#include "family/bernoulli.hpp"

namespace gofar {
namespace {

struct Binomial : Bernoulli {
  static constexpr const char* name = "binomial";
  static constexpr Dispersion dispersion = Dispersion::excess;
  static constexpr bool has_trials = true, has_low_deviance = true;

  using Bernoulli::Bernoulli;

  GOFAR_INLINE Pack half_deviance(Pack y, Pack loss) const {
    return loss + y * logarithm_or_low(y) + (1.0 - y) * logarithm_or_low(1.0 - y);
  }
};

}  // namespace
}  // namespace gofar
