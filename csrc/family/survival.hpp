// Times to an event, with proportional hazards. y is twice the number of distinct event times that
// a row has reached, and one more if it ends in an event.
//
// Each such number has two parameters: the cumulative baseline hazard, and the log of the mean
// relative hazard of the rows that are at risk. Given those, the loss is Poisson's. At Breslow's
// baseline it is Cox's partial likelihood, up to terms in y alone. The baseline's own jumps are
// among those terms, so a held-out event needs no training event at its time.
#pragma once

#include "common/scratch.hpp"
#include "family/terms.hpp"

namespace gofar {
namespace {

struct Survival : Plain {
  static constexpr const char* name = "survival";
  static constexpr double curvature_bound = 10;
  static constexpr Index least_parameters = 2, most_parameters = Index{1} << 31;
  static constexpr bool has_own_start = true, has_own_deviance = true;
  static constexpr double theta_limit = 100;  // within which no squared residual overflows

  explicit Survival(const Entries& entries)
      : table(entries.parameters), top(entries.parameter_count / 2 - 1) {}

  static GOFAR_INLINE Pack held(Pack theta) {
    return larger(smaller(theta, splat(theta_limit)), splat(-theta_limit));
  }

  GOFAR_INLINE Pack power(Pack theta) const { return exp_within_limit(held(theta)); }

  GOFAR_INLINE Terms terms(Pack y, Pack theta, Pack hazard) const {
    const Codes own = codes(y);
    const Pack event = of_lanes([&](int s) { return static_cast<double>(own.of[s] & 1); });
    const Pack mean = hazard * of_lanes([&](int s) { return table[own.of[s] & ~Index{1}]; });
    const Pack rivals = of_lanes([&](int s) { return table[own.of[s] | 1]; });
    const Pack residual = event - mean, within = held(theta);
    return {mean + event * (rivals - within) - residual * (theta - within), residual, mean};
  }

  GOFAR_INLINE Pack half_deviance(Pack, Pack loss) const { return loss; }

  static double start(const Entries& given, double* parameters) {
    Entries entries = given;
    entries.theta = nullptr;
    update(entries, true, parameters);
    return 0;
  }

  // Breslow's baseline. Beyond the last row that has weight, it stays as it was there.
  static double update(const Entries& entries, bool, double* parameters) {
    const Survival family(entries);
    const RiskSet* sets = family.risk_sets(entries);
    double cumulative = 0, rivals = 0, size = 0, events = 0, expected = 0, before = 0;
    for (Index j = 0; j <= family.top; ++j) {
      const RiskSet& set = sets[j];
      double* own = parameters + 2 * j;
      if (set.hazard > 0) {
        cumulative += set.events / set.hazard;
        rivals = __builtin_log(set.hazard / set.weight);
      }
      size += set.events * (rivals - own[1]) * (rivals - own[1]);
      events += set.events, expected += (own[0] - before) * set.hazard, before = own[0];
      own[0] = cumulative, own[1] = rivals;
    }
    return events > 0 ? size + (expected - events) * (expected - events) / events : expected;
  }

  static void absorb(double shift, double* parameters, Index count) {
    const double factor = __builtin_exp(shift);
    for (Index j = 0; j + 1 < count; j += 2) parameters[j] *= factor, parameters[j + 1] -= shift;
  }

  // That of the partial likelihood of these entries alone. It does not read the parameters.
  static double deviance(const Entries& entries) {
    const Survival family(entries);
    const RiskSet* sets = family.risk_sets(entries);
    double sum = 0;
    for (Index j = 0; j <= family.top; ++j) {
      if (sets[j].events > 0)
        sum += sets[j].events * __builtin_log(sets[j].hazard / sets[j].events) - sets[j].thetas;
    }
    return 2 * sum;
  }

 private:
  struct Codes {
    Index of[lanes];
  };
  // Weighted sums: over the rows at risk, and over the events.
  struct RiskSet {
    double hazard, weight, events, thetas;
  };

  GOFAR_INLINE Codes codes(Pack y) const {
    double numbers[lanes];
    store(numbers, larger(smaller(y, splat(static_cast<double>(2 * top + 1))), Pack{}), Full{});
    Codes own;
    GOFAR_UNROLL
    for (int s = 0; s < lanes; ++s) own.of[s] = static_cast<Index>(numbers[s]);
    return own;
  }

  // Without a Theta, it is 0.
  const RiskSet* risk_sets(const Entries& entries) const {
    auto* sets = reinterpret_cast<RiskSet*>(scratch_of_zeros(4 * (top + 1)));
    for_packs(0, entries.size, [&](Index i, auto width) __attribute__((always_inline)) {
      const Pack y = load(entries.y + i, width);
      const Pack weight = y == y ? load(entries.weight + i, width) : Pack{};
      const Pack given = entries.theta ? load(entries.theta + i, width) : Pack{};
      const Pack theta = weight > 0.0 ? held(given) : Pack{};
      const Codes own = codes(y == y ? y : Pack{});
      const Pack packs[] = {weight * exp_within_limit(theta), weight, weight * theta};
      double values[3][lanes];
      __builtin_memcpy(values, packs, sizeof values);
      GOFAR_UNROLL
      for (int s = 0; s < lanes; ++s) {
        RiskSet& set = sets[own.of[s] >> 1];
        const auto event = static_cast<double>(own.of[s] & 1);
        set.hazard += values[0][s], set.weight += values[1][s];
        set.events += event * values[1][s], set.thetas += event * values[2][s];
      }
    });
    for (Index j = top; j > 0; --j)
      sets[j - 1].hazard += sets[j].hazard, sets[j - 1].weight += sets[j].weight;
    return sets;
  }

  const double* table;
  Index top;
};

}  // namespace
}  // namespace gofar
