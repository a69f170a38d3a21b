// Over-dispersed counts, with the log link and variance mu + phi mu^2.
#pragma once

#include "family/terms.hpp"

namespace gofar {
namespace {

struct NegativeBinomial : Plain {
  static constexpr const char* name = "negative_binomial";
  static constexpr Dispersion dispersion = Dispersion::shape;
  static constexpr double curvature_bound = 10;
  static double link(double mean) { return __builtin_log(mean + 1e-9); }
  static GOFAR_INLINE Pack data_term(Pack y) { return log_gamma(y + 1.0); }

  explicit NegativeBinomial(const Entries& entries)
      : size(1 / entries.dispersion), log_phi(__builtin_log(entries.dispersion)) {}

  GOFAR_INLINE Pack power(Pack theta) const { return logistic_power(theta + log_phi); }

  // In theta + log phi, this is the logistic loss of y successes in y + 1 / phi trials.
  GOFAR_INLINE Terms terms(Pack y, Pack theta, Pack e) const {
    return logistic_terms(y, y + size, theta + log_phi, e);
  }

  GOFAR_INLINE Pack log_loss(Pack y, Pack loss) const {
    return loss - (log_gamma(y + size) - log_gamma_size);
  }

  GOFAR_INLINE Pack half_deviance(Pack y, Pack loss) const {
    return loss + y * logarithm_or_low(y / (y + size)) + size * logarithm(size / (y + size));
  }

  static Derivatives shape_derivatives(const Entries& entries) {
    const NegativeBinomial family(entries);
    const double size = family.size;
    Pack first{}, second{};
    for_powers(
        family, entries,
        [&](Index, auto, Pack y, Pack weight, Pack theta, Pack e) __attribute__((always_inline)) {
          const Pack log_odds = theta + family.log_phi;
          Pack likelier;
          const Pack softplus = larger(log_odds, Pack{}) + log1p_and_reciprocal(e, likelier);
          const Pack rarer = e * likelier, success = log_odds > 0.0 ? likelier : rarer;
          const Pack failure = log_odds > 0.0 ? rarer : likelier;
          first += weight * (size * (success - softplus) - y * failure);
          second += weight * (size * (softplus - 2.0 * success) + (y + size) * rarer * likelier);
        },
        [] {});
    return {total(first), total(second)};
  }

  // No y is missing, and Theta is not read.
  static double shape_term(const Entries& entries) {
    const NegativeBinomial family(entries);
    return sum_packs(entries.size, [&](Index i, auto width) {
      return load(entries.weight + i, width) * family.log_loss(load(entries.y + i, width), Pack{});
    });
  }

  double size, log_phi;
  Pack log_gamma_size = log_gamma(splat(size));
};

// The whole negative log-likelihood. Its gamma functions are looked up for small counts.
template <>
void misfit<NegativeBinomial>(const Entries& entries, double* out, double* weights) {
  constexpr int small_counts = 32;
  const NegativeBinomial family(entries);
  const auto of_count = [&](Pack y) { return family.log_loss(y, Pack{}) + family.data_term(y); };
  double table[small_counts];
  for (int y = 0; y < small_counts; y += lanes)
    store(table + y, of_count(of_lanes([=](int s) -> double { return y + s; })), Full{});
  for_entries(family, entries,
              [&](Index i, auto width, Pack y, Pack weight, const Terms& terms)
                  __attribute__((always_inline)) {
                    const Pack nearest = nearest_whole(smaller(y, splat(small_counts - 1)));
                    double counts[lanes];
                    store(counts, larger(nearest, Pack{}), Full{});
                    const Pack own =
                        total(magnitude(y - nearest)) == 0
                            ? of_lanes([&](int s) { return table[static_cast<int>(counts[s])]; })
                            : of_count(y);
                    store(out + i, weight > 0.0 ? weight * (terms.loss + own) : Pack{}, width);
                    store(weights + i, weight, width);
                  });
}

}  // namespace
}  // namespace gofar
