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

  GOFAR_INLINE Pack power(Pack theta) const {
    return exp_within_limit(held_within(theta, theta_limit));
  }

  GOFAR_INLINE Terms terms(Pack y, Pack theta, Pack hazard) const {
    const Pack code = within_table(y), place = (0.5 * code - 0.25) + rounder;
    const Pack event = code - 2.0 * (place - rounder);
    const Whole own = whole(place);
    const Pack mean = hazard * of_lanes([&](int s) { return table[2 * own[s]]; });
    const Pack rivals = of_lanes([&](int s) { return table[2 * own[s] + 1]; });
    const Pack residual = event - mean, within = held_within(theta, theta_limit);
    return {mean + event * (rivals - within) - residual * (theta - within), residual, mean};
  }

  GOFAR_INLINE Pack half_deviance(Pack, Pack loss) const { return loss; }

  static double start(const Entries& given, double* parameters) {
    const Survival family(given);
    double* room = scratch_of_zeros(family.room() + given.size);
    Entries entries = given;
    entries.theta = room + family.room();
    set_baseline(family.risk_sets(entries, room), family.top, parameters);
    return 0;
  }

  static double update(const Entries& entries, bool, double* parameters) {
    const Survival family(entries);
    const RiskSet* sets = family.risk_sets(entries, scratch_of_zeros(family.room()));
    return set_baseline(sets, family.top, parameters);
  }

  static void absorb(double shift, double* parameters, Index count) {
    const double factor = __builtin_exp(shift);
    for (Index j = 0; j + 1 < count; j += 2) parameters[j] *= factor, parameters[j + 1] -= shift;
  }

  // That of the partial likelihood of these entries alone. It does not read the parameters.
  static double deviance(const Entries& given) {
    const Survival family(given);
    double *room = scratch_of_zeros(family.room() + given.size), *theta = room + family.room();
    const auto counts = [&](Index i) { return given.y[i] >= 0 && given.weight[i] > 0; };
    double highest = -__builtin_inf(), sum = 0;
    for (Index i = 0; i < given.size; ++i)
      highest = counts(i) && given.theta[i] > highest ? given.theta[i] : highest;
    for (Index i = 0; i < given.size; ++i) {
      if (!counts(i)) continue;
      theta[i] = __builtin_fmax(given.theta[i] - highest, -theta_limit);
      if (static_cast<Index>(given.y[i]) & 1) sum -= given.weight[i] * theta[i];
    }
    Entries entries = given;
    entries.theta = theta;
    const RiskSet* sets = family.risk_sets(entries, room);
    for (Index j = 0; j <= family.top; ++j) {
      if (const double events = sets[j].events[1]; events > 0)
        sum += events * __builtin_log(sets[j].at_risk[0] / events);
    }
    return 2 * sum;
  }

 private:
  // The weighted sum of some rows' relative hazards, and their weight.
  using Sums = double __attribute__((vector_size(16), may_alias));
  struct RiskSet {
    Sums at_risk, events;
  };

  struct Whole {
    std::uint64_t bits[lanes];
    GOFAR_INLINE Index operator[](int s) const { return static_cast<std::uint32_t>(bits[s]); }
  };
  static GOFAR_INLINE Whole whole(Pack rounded) {
    Whole own;
    __builtin_memcpy(own.bits, &rounded, sizeof rounded);
    return own;
  }

  GOFAR_INLINE Pack within_table(Pack y) const {
    return larger(smaller(y, splat(static_cast<double>(2 * top + 1))), Pack{});
  }

  Index room() const { return 4 * (top + 1); }

  // In so many zeros.
  const RiskSet* risk_sets(const Entries& entries, double* zeros) const {
    Sums* by_code = reinterpret_cast<Sums*>(zeros);
    for_powers(
        *this, entries,
        [&](Index, auto, Pack y, Pack weight, Pack, Pack hazard) __attribute__((always_inline)) {
          const Whole own = whole(within_table(y) + rounder);
          double hazards[lanes], weights[lanes];
          store(hazards, weight > 0.0 ? weight * hazard : Pack{}, Full{});
          store(weights, weight, Full{});
          GOFAR_UNROLL
          for (int s = 0; s < lanes; ++s) by_code[own[s]] += Sums{hazards[s], weights[s]};
        },
        [] {});
    RiskSet* sets = reinterpret_cast<RiskSet*>(zeros);
    Sums later{};
    for (Index j = top; j >= 0; --j) sets[j].at_risk = later += sets[j].at_risk + sets[j].events;
    return sets;
  }

  // Breslow's. Beyond the last row that has weight, it stays as it was there. Returns about twice
  // the gain.
  static double set_baseline(const RiskSet* sets, Index top, double* parameters) {
    double cumulative = 0, typical = 1, before = 0, events = 0, expected = 0, size = 0;
    for (Index first = 0; first <= top; first += chunk) {
      const Index count = least(chunk, top + 1 - first);
      double logs[chunk], *own = parameters + 2 * first;
      for (Index j = 0; j < count; ++j) {
        const RiskSet& set = sets[first + j];
        if (set.at_risk[0] > 0)
          cumulative += set.events[1] / set.at_risk[0], typical = set.at_risk[0] / set.at_risk[1];
        events += set.events[1], expected += (own[2 * j] - before) * set.at_risk[0];
        before = own[2 * j], own[2 * j] = cumulative, logs[j] = typical;
      }
      for_packs(0, count, [&](Index j, auto width) {
        store(logs + j, logarithm_or_low(load(logs + j, width)), width);
      });
      for (Index j = 0; j < count; ++j) {
        const double change = logs[j] - own[2 * j + 1];
        size += sets[first + j].events[1] * change * change, own[2 * j + 1] = logs[j];
      }
    }
    return events > 0 ? size + (expected - events) * (expected - events) / events : expected;
  }

  const double* table;
  Index top;
};

}  // namespace
}  // namespace gofar
