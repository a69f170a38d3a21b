// Yes/no outcomes, with the logit link.
#pragma once

#include "family/terms.hpp"

namespace gofar {
namespace {

struct Bernoulli : Plain {
  static constexpr const char* name = "bernoulli";
  static constexpr double curvature_bound = 0.25;
  static double link(double mean) { return __builtin_log((mean + 1e-9) / (1 - mean + 1e-9)); }

  explicit Bernoulli(const Entries&) {}

  GOFAR_INLINE Pack power(Pack theta) const { return logistic_power(theta); }

  GOFAR_INLINE Terms terms(Pack y, Pack theta, Pack e) const {
    return logistic_terms(y, splat(1), theta, e);
  }

  GOFAR_INLINE Pack half_deviance(Pack, Pack loss) const { return loss; }
};

// Without weights, a chunk's logarithms are the logarithm of one product. That product is kept less
// 1, so that small terms are not lost.
template <>
GOFAR_INLINE Totals evaluate<Bernoulli>(const Entries& entries, double* residual,
                                        double* curvature) {
  const Bernoulli family(entries);
  Evaluation<Bernoulli> sums{residual, curvature};
  if (!entries.has_unit_weights) {
    for_entries(family, entries,
                [&](Index i, auto width, Pack, Pack weight, const Terms& terms)
                    __attribute__((always_inline)) { sums.include(i, width, weight, terms); });
    return sums.totals();
  }
  Pack product{};
  double logs = 0;
  for_powers(
      family, entries,
      [&](Index i, auto width, Pack y, Pack weight, Pack theta, Pack e)
          __attribute__((always_inline)) {
            const Pack counted = weight * e, factor = 1.0 + counted;
            product = product * factor + counted;
            sums.include(i, width, weight,
                         logistic_terms(y, splat(1), theta, e, 1.0 / factor, -Pack{}));
          },
      [&]() __attribute__((always_inline)) {
        double parts[lanes], whole = 0;
        store(parts, product, Full{});
        for (double part : parts) whole = whole * (1 + part) + part;
        logs += __builtin_log1p(whole);
        product = Pack{};
      });
  Totals totals = sums.totals();
  totals.loss += logs;
  return totals;
}

}  // namespace
}  // namespace gofar
