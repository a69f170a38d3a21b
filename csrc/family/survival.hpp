// Times to an event, with proportional hazards. Each stratum has a position for its start, and one
// for each of its distinct event times. y is twice the last position at which a row is at risk, one
// more if it ends in an event there, and the last position before its entry times 2^-26. A row that
// is never at risk has 0.
//
// The parameters begin with the rule for ties, whether any row enters late, the number of strata
// and the positions of their starts. Then each position has the cumulative baseline hazard, and the
// log of the mean relative hazard of the rows that are at risk. Under Efron's rule it also has the
// cumulative hazard of those that end in an event there, since they are at risk for only a part of
// that time.
//
// Given those, the loss is Poisson's. At the best baseline it has the gradient of Cox's partial
// likelihood, and its value up to terms in y alone. The baseline's own jumps are among those terms,
// so a held-out event needs no training event at its time.
#pragma once

#include "common/scratch.hpp"
#include "family/survival_codes.hpp"
#include "family/terms.hpp"

namespace gofar {
namespace {

struct Survival : Plain {
  static constexpr const char* name = "survival";
  static constexpr double curvature_bound = 10;
  static constexpr Index least_parameters = 6, most_parameters = Index{1} << 31;
  static constexpr bool has_own_start = true, has_own_deviance = true;
  static constexpr double theta_limit = 100;  // within which no squared residual overflows

  explicit Survival(const Entries& entries)
      : Survival(entries.parameters, entries.parameter_count) {}

  GOFAR_INLINE Pack power(Pack theta) const {
    return exp_within_limit(held_within(theta, theta_limit));
  }

  GOFAR_INLINE Terms terms(Pack y, Pack theta, Pack hazard) const {
    const Pack given = within_table(y), position = (0.5 * given - 0.375) + rounder;
    const Pack code = nearest_whole(given), event = code - 2.0 * (position - rounder);
    const Whole exit = whole(position);
    Pack cumulative = from_table(exit, 0);
    if (ties != breslow) cumulative = event > 0.0 ? from_table(exit, 2) : cumulative;
    if (has_entries)
      cumulative = larger(cumulative - from_table(entry_of(given - code), 0), Pack{});
    const Pack mean = hazard * cumulative, residual = event - mean;
    const Pack within = held_within(theta, theta_limit);
    return {mean + event * (from_table(exit, 1) - within) - residual * (theta - within), residual,
            mean};
  }

  GOFAR_INLINE Pack half_deviance(Pack, Pack loss) const { return loss; }

  static double start(const Entries& given, double* parameters) {
    const Survival family(given);
    double* room = scratch_of_zeros(family.room() + given.size);
    Entries entries = given;
    entries.theta = room + family.room();
    family.set_baseline(family.risk_sets(entries, room), parameters);
    return 0;
  }

  static double update(const Entries& entries, bool, double* parameters) {
    const Survival family(entries);
    return family.set_baseline(family.risk_sets(entries, scratch_of_zeros(family.room())),
                               parameters);
  }

  static void absorb(double shift, double* parameters, Index count) {
    const Survival family(parameters, count);
    const double factor = __builtin_exp(shift);
    for (Index j = 0; j <= family.top; ++j) {
      double* own = parameters + survival_header + family.strata + family.width * j;
      own[0] *= factor, own[1] -= shift;
      if (family.ties != breslow) own[2] *= factor;
    }
  }

  // The loss of such a stratum's entries is then their own partial likelihood.
  static bool complete(const Entries& entries, double* parameters) {
    const Survival family(entries);
    bool is_lacking = false;
    for (Index s = 0; s < family.strata; ++s) is_lacking |= family.is_blank(s);
    if (!is_lacking || family.strata < 2) return false;
    __builtin_memcpy(parameters, entries.parameters, entries.parameter_count * sizeof(double));
    update(entries, true, parameters);
    for (Index s = 0; s < family.strata; ++s) {
      const Index first = family.width * family.start_of(s),
                  last = family.width * family.start_of(s + 1);
      for (Index c = first; c < last && !family.is_blank(s); ++c)
        parameters[survival_header + family.strata + c] = family.table[c];
    }
    return true;
  }

  // That of the partial likelihood of these entries alone. It does not read the baseline.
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
        sum += events * __builtin_log(sets[j].at_risk[0] / events * family.step(sets, j, 1).ratio);
    }
    return 2 * sum;
  }

 private:
  // Under Efron's rule, the number of tied events is that of their rows, or else their weight.
  enum Ties { breslow, efron_by_rows, efron_by_weight };

  // The weighted sum of some rows' relative hazards, and their weight.
  using Sums = double __attribute__((vector_size(16), may_alias));
  struct RiskSet {
    Sums at_risk, events;
  };

  Survival(const double* parameters, Index count)
      : ties(parameters[0] == 2   ? efron_by_weight
             : parameters[0] == 1 ? efron_by_rows
                                  : breslow),
        has_entries(parameters[1] != 0),
        width(ties == breslow ? 2 : 3),
        strata(static_cast<Index>(
            __builtin_fmin(__builtin_fmax(parameters[2], 0), count - survival_header - width))),
        top((count - survival_header - strata) / width - 1),
        starts(parameters + survival_header),
        table(starts + strata) {}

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
    return larger(smaller(y, splat(2 * top + 1.4999)), Pack{});
  }
  GOFAR_INLINE Whole entry_of(Pack fraction) const {
    return whole(larger(smaller(fraction * entry_scale, splat(top)), Pack{}) + rounder);
  }
  GOFAR_INLINE Pack from_table(const Whole& positions, Index column) const {
    return of_lanes([&](int s) { return table[width * positions[s] + column]; });
  }

  Index start_of(Index s) const {
    return s < strata ? static_cast<Index>(__builtin_fmin(__builtin_fmax(starts[s], 0), top))
                      : top + 1;
  }
  // Whether the stratum has event times, and no hazard at them.
  bool is_blank(Index s) const {
    const Index last = start_of(s + 1) - 1;
    return last > start_of(s) && table[width * last] == 0;
  }

  // For the risk sets, and any counts of the rows of their events.
  Index room() const { return (4 + (ties == efron_by_rows)) * (top + 1); }

  // In so many zeros.
  const RiskSet* risk_sets(const Entries& entries, double* zeros) const {
    Sums* by_code = reinterpret_cast<Sums*>(zeros);
    double* rows = zeros + 4 * (top + 1);
    for_powers(
        *this, entries,
        [&](Index, auto, Pack y, Pack weight, Pack, Pack hazard) __attribute__((always_inline)) {
          const Pack given = within_table(y), code = given + rounder;
          const Whole own = whole(code);
          double hazards[lanes], weights[lanes];
          store(hazards, weight > 0.0 ? weight * hazard : Pack{}, Full{});
          store(weights, weight, Full{});
          GOFAR_UNROLL
          for (int s = 0; s < lanes; ++s) by_code[own[s]] += Sums{hazards[s], weights[s]};
          if (has_entries) {
            const Whole entry = entry_of(given - (code - rounder));
            GOFAR_UNROLL
            for (int s = 0; s < lanes; ++s) by_code[2 * entry[s]] -= Sums{hazards[s], weights[s]};
          }
          for (int s = 0; s < lanes && ties == efron_by_rows; ++s)
            rows[own[s] / 2] += (own[s] & 1) && weights[s] > 0;
        },
        [] {});
    RiskSet* sets = reinterpret_cast<RiskSet*>(zeros);
    Sums later{};
    for (Index j = top, s = strata - 1; j >= 0; --j) {
      const Sums events = sets[j].events;
      const double before = later[1];
      later += sets[j].at_risk + events;
      if (s >= 0 && j <= starts[s]) later = Sums{}, --s;
      // Where the rows that enter later are all that there were, only rounding errors are left.
      if (has_entries && !(later[1] > 1e-9 * before && later[0] >= events[0])) later = events;
      sets[j].at_risk = later;
    }
    return sets;
  }

  // The baseline's jump at one position, for the rows that outlast it and for its events.
  struct Step {
    double jump, jump_of_events;
    // What Efron's rule multiplies the risk set's hazard by, as a geometric mean over its terms,
    // over that for a set in which the events have a given share of the hazard.
    double ratio;
  };

  // The position must have an event.
  GOFAR_INLINE Step step(const RiskSet* sets, Index j, double share) const {
    const auto [at_risk, events] = sets[j];
    const double jump = events[1] / at_risk[0];
    if (ties == breslow) return {jump, jump, 1};
    const double* rows = reinterpret_cast<const double*>(sets + top + 1);
    const double tied = ties == efron_by_rows ? rows[j] : events[1];
    return tied > 1 ? efron(jump, tied, events[0] / at_risk[0], share) : Step{jump, jump, 1};
  }

  // In each term, some more of the tied events have left the risk set.
  static Step efron(double jump, double tied, double own_share, double share) {
    const double terms = __builtin_fmin(__builtin_ceil(tied), most_tied_terms);
    double all = 0, of_events = 0, product = 1, log_product = 0;
    for (double l = 0; l < terms; ++l) {
      const double gone = (l + 0.5) / terms - 0.5 / tied, gain = 1 / (1 - gone * own_share);
      all += gain, of_events += (1 - gone) * gain, product *= (1 - gone * share) * gain;
      if (product < 1e-100 || product > 1e100) log_product += __builtin_log(product), product = 1;
    }
    return {jump * all / terms, jump * of_events / terms,
            __builtin_exp(-(log_product + __builtin_log(product)) / terms)};
  }

  // Where no row with weight is at risk, it stays as it was. Returns about twice the gain.
  double set_baseline(const RiskSet* sets, double* parameters) const {
    double cumulative = 0, typical = 1, before = 0, events = 0, expected = 0, size = 0;
    for (Index first = 0, s = 0; first <= top; first += chunk) {
      const Index count = least(chunk, top + 1 - first);
      double logs[chunk], *own = parameters + survival_header + strata + width * first;
      for (Index j = 0; j < count; ++j) {
        const RiskSet& set = sets[first + j];
        double* row = own + width * j;
        if (s < strata && first + j >= starts[s]) cumulative = before = 0, ++s;
        const Step now = set.events[1] > 0 ? step(sets, first + j, set.events[1] / set.at_risk[1])
                                           : Step{0, 0, 1};
        if (set.at_risk[0] > 0) typical = set.at_risk[0] / set.at_risk[1] * now.ratio;
        events += set.events[1], expected += (row[0] - before) * set.at_risk[0];
        if (ties != breslow)
          expected += (row[2] - row[0]) * set.events[0], row[2] = cumulative + now.jump_of_events;
        before = row[0], row[0] = cumulative += now.jump, logs[j] = typical;
      }
      for_packs(0, count, [&](Index j, auto part) {
        store(logs + j, logarithm_or_low(load(logs + j, part)), part);
      });
      for (Index j = 0; j < count; ++j) {
        const double change = logs[j] - own[width * j + 1];
        size += sets[first + j].events[1] * change * change, own[width * j + 1] = logs[j];
      }
    }
    return events > 0 ? size + (expected - events) * (expected - events) / events : expected;
  }

  Ties ties;
  bool has_entries;
  Index width, strata, top;  // of the table: its values for a position, and its last position
  const double *starts, *table;
};

}  // namespace
}  // namespace gofar
