// Turns a family's formulas for one entry into its fused, masked vector kernels.
//
// A family is a struct that derives from `Plain`, and is built from its `Entries`. It has
//   power(theta)            an exponential that an entry needs;
//   terms(y, theta, power)  the loss, minus its derivative, and its second derivative;
//   half_deviance(y, loss)  that loss, less its least value;
//   link(mean), or else its own `start`;
// a `name`, a `curvature_bound`, and whatever else differs from `Plain`. With trials, these are the
// formulas for one trial.
#pragma once

#include "simd/kernels.hpp"
#include "simd/math.hpp"

namespace gofar {
namespace {

struct Terms {
  Pack loss, residual, curvature, trials = splat(1);
};

// `Family` says what the constants mean.
struct Plain {
  static constexpr Dispersion dispersion = Dispersion::none;
  static constexpr bool is_sum_of_squares = false, has_trials = false, has_low_deviance = false;
  static constexpr Index least_parameters = 0, most_parameters = 0;
  static constexpr decltype(Family::update) update = nullptr;
  static constexpr decltype(Family::absorb) absorb = nullptr;
  static constexpr decltype(Family::complete) complete = nullptr;
  static constexpr decltype(Family::shape_derivatives) shape_derivatives = nullptr;
  static constexpr decltype(Family::shape_term) shape_term = nullptr;
  static constexpr bool has_own_start = false, has_own_deviance = false;

  // The negative log-likelihood, given the loss, less the part that depends on y alone.
  static GOFAR_INLINE Pack log_loss(Pack, Pack loss) { return loss; }
  static GOFAR_INLINE Pack data_term(Pack) { return Pack{}; }
};

// Only exp(-|theta|) is formed, so nothing overflows and nothing cancels in the tails.
GOFAR_INLINE Pack logistic_power(Pack theta) {
  return exp_within_limit(larger(-magnitude(theta), splat(-exp_limit)));
}

// For y successes in `trials`. `likelier` is 1 / (1 + e), and `log1p` is log(1 + e).
GOFAR_INLINE Terms logistic_terms(Pack y, Pack trials, Pack theta, Pack e, Pack likelier,
                                  Pack log1p) {
  const Pack rarer = trials * e * likelier, excess = theta > 0.0 ? y - trials : y;
  return {trials * log1p - excess * theta, theta > 0.0 ? excess + rarer : excess - rarer,
          rarer * likelier};
}

GOFAR_INLINE Terms logistic_terms(Pack y, Pack trials, Pack theta, Pack e) {
  Pack likelier;
  const Pack log1p = log1p_and_reciprocal(e, likelier);
  return logistic_terms(y, trials, theta, e, likelier, log1p);
}

constexpr Index chunk = 256;

// Calls body(i, width, y, weight, theta, power), with zero y and weight where y is missing, and
// after() at the end of each chunk. The exponentials of a chunk come first: two short loops overlap
// their iterations far better than one long one.
template <class Formulas, class Body, class After>
GOFAR_INLINE void for_powers(const Formulas& family, const Entries entries, Body body,
                             After after) {
  Pack powers[chunk / lanes];
  for (Index first = 0; first < entries.size; first += chunk) {
    const Index last = first + chunk < entries.size ? first + chunk : entries.size;
    Pack* power = powers;
    for_packs(first, last, [&](Index i, auto width) __attribute__((always_inline)) {
      *power++ = family.power(load(entries.theta + i, width));
    });
    power = powers;
    for_packs(first, last, [&](Index i, auto width) __attribute__((always_inline)) {
      const Pack given = load(entries.y + i, width), weight = load(entries.weight + i, width);
      const auto observed = given == given;
      body(i, width, observed ? given : Pack{}, observed ? weight : Pack{},
           load(entries.theta + i, width), *power++);
    });
    after();
  }
}

// Calls body(i, width, y, weight, terms).
template <class Formulas, class Body>
GOFAR_INLINE void for_entries(const Formulas& family, const Entries entries, Body body) {
  for_powers(
      family, entries,
      [&](Index i, auto width, Pack y, Pack weight, Pack theta, Pack power)
          __attribute__((always_inline)) {
            Terms terms = family.terms(y, theta, power);
            if constexpr (Formulas::has_trials) terms.trials = load(entries.trials + i, width);
            body(i, width, y, weight, terms);
          },
      [] {});
}

// Stores the weighted residuals and curvatures, and sums their totals.
template <class Formulas>
struct Evaluation {
  template <class Width>
  GOFAR_INLINE void include(Index i, Width width, Pack weight, const Terms& terms) {
    Pack h = terms.curvature;
    // Far in a tail the curvature vanishes and the residual does not. Bound the Newton step there.
    if (!Formulas::is_sum_of_squares) h = larger(h, 1e-8 * magnitude(terms.residual));
    weight *= terms.trials;
    const Pack r = weight * terms.residual;
    h *= weight;
    store(residual + i, r, width);
    store(curvature + i, h, width);
    loss += weight * terms.loss;
    information += h;
    squares += r * terms.residual * terms.trials;
  }

  GOFAR_INLINE Totals totals() const { return {total(loss), total(information), total(squares)}; }

  double *residual, *curvature;
  Pack loss{}, information{}, squares{};
};

template <class Formulas>
GOFAR_INLINE Totals evaluate(const Entries& entries, double* residual, double* curvature) {
  Evaluation<Formulas> sums{residual, curvature};
  for_entries(Formulas(entries), entries,
              [&](Index i, auto width, Pack, Pack weight, const Terms& terms)
                  __attribute__((always_inline)) { sums.include(i, width, weight, terms); });
  return sums.totals();
}

// With the totals unused, the compiler drops their logarithms.
template <class Formulas>
void residuals(const Entries& entries, double* residual, double* curvature) {
  evaluate<Formulas>(entries, residual, curvature);
}

template <class Formulas>
double log_loss(const Entries& entries) {
  const Formulas family(entries);
  Pack sum{};
  for_entries(family, entries,
              [&](Index, auto, Pack y, Pack weight, const Terms& terms)
                  __attribute__((always_inline)) {
                    sum += weight * terms.trials * family.log_loss(y, terms.loss);
                  });
  return total(sum);
}

template <class Formulas>
void misfit(const Entries& entries, double* out, double* weights) {
  const Formulas family(entries);
  for_entries(family, entries,
              [&](Index i, auto width, Pack y, Pack weight, const Terms& terms)
                  __attribute__((always_inline)) {
                    const Pack value = family.half_deviance(y, terms.loss);
                    store(out + i, weight > 0.0 ? weight * terms.trials * value : Pack{}, width);
                    store(weights + i, weight, width);
                  });
}

template <class Formulas>
double deviance(const Entries& entries) {
  if constexpr (Formulas::has_own_deviance) return Formulas::deviance(entries);
  const Formulas family(entries);
  Pack sum{};
  for_entries(
      family, entries,
      [&](Index, auto, Pack y, Pack weight, const Terms& terms) __attribute__((always_inline)) {
        sum += weight > 0.0 ? weight * terms.trials * family.half_deviance(y, terms.loss) : Pack{};
      });
  return 2 * total(sum);
}

template <class Formulas>
double data_term(const double* y, const double* weight, Index n) {
  return sum_packs(n, [=](Index i, auto width) {
    const Pack given = load(y + i, width);
    return given == given ? load(weight + i, width) * Formulas::data_term(given) : Pack{};
  });
}

template <class Formulas>
double start(const Entries& entries, [[maybe_unused]] double* parameters) {
  if constexpr (Formulas::has_own_start) {
    return Formulas::start(entries, parameters);
  } else {
    Pack weights{};
    const double sum = sum_packs(entries.size, [&](Index i, auto width) {
      const Pack y = load(entries.y + i, width);
      Pack weight = y == y ? load(entries.weight + i, width) : Pack{};
      if constexpr (Formulas::has_trials) weight *= load(entries.trials + i, width);
      weights += weight;
      return y == y ? weight * y : Pack{};
    });
    return total(weights) > 0 ? Formulas::link(sum / total(weights)) : 0;
  }
}

template <class Formulas>
constexpr Family describe() {
  return {Formulas::name,
          Formulas::dispersion,
          Formulas::curvature_bound,
          Formulas::is_sum_of_squares,
          Formulas::has_trials,
          Formulas::has_low_deviance,
          Formulas::least_parameters,
          Formulas::most_parameters,
          start<Formulas>,
          Formulas::update,
          Formulas::absorb,
          Formulas::complete,
          evaluate<Formulas>,
          residuals<Formulas>,
          log_loss<Formulas>,
          data_term<Formulas>,
          misfit<Formulas>,
          deviance<Formulas>,
          Formulas::shape_derivatives,
          Formulas::shape_term};
}

}  // namespace
}  // namespace gofar
