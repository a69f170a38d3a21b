// Turns a family's formulas for one entry into its fused, masked vector kernels.
//
// A family is a struct, built from its dispersion, with
//   power(theta)            the one exponential that an entry needs;
//   terms(y, theta, power)  the loss, minus its derivative, and its second derivative;
//   log_loss(y, loss)       the negative log-likelihood, given that loss, less
//   data_term(y)            the part of it that depends on y alone;
//   misfit(y, loss)         what `Family::misfit` stores, given that loss;
// and the constants of `Family`.
#pragma once

#include "simd/kernels.hpp"
#include "simd/math.hpp"

namespace gofar {
namespace {

struct Terms {
  Pack loss, residual, curvature;
};

// Only exp(-|theta|) is formed, so nothing overflows and nothing cancels in the tails.
GOFAR_INLINE Pack logistic_power(Pack theta) {
  return exp_within_limit(larger(-magnitude(theta), splat(-exp_limit)));
}

// For y successes in `trials`.
GOFAR_INLINE Terms logistic_terms(Pack y, Pack trials, Pack theta, Pack e) {
  Pack likelier;
  const Pack log1p = log1p_and_reciprocal(e, likelier), rarer = trials * e * likelier;
  const Pack excess = theta > 0.0 ? y - trials : y;
  return {trials * log1p - excess * theta, theta > 0.0 ? excess + rarer : excess - rarer,
          rarer * likelier};
}

// Calls body(i, width, y, weight, terms), with zero y and weight where y is missing. The
// exponentials of a chunk come first: two short loops overlap their iterations far better than one
// long one.
template <class Formulas, class Body>
GOFAR_INLINE void for_entries(const Formulas& family, const Entries entries, Body body) {
  constexpr Index chunk = 256;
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
      const Pack y = observed ? given : Pack{};
      body(i, width, y, observed ? weight : Pack{},
           family.terms(y, load(entries.theta + i, width), *power++));
    });
  }
}

template <class Formulas>
Totals evaluate(const Entries& entries, double* residual, double* curvature) {
  const Formulas family(entries.dispersion);
  Pack loss{}, information{}, squares{};
  for_entries(family, entries,
              [&](Index i, auto width, Pack, Pack weight, const Terms& terms)
                  __attribute__((always_inline)) {
                    Pack h = terms.curvature;
                    // Far in a tail the curvature vanishes and the residual does not. Bound the
                    // Newton step there.
                    if (Formulas::dispersion != Dispersion::scale)
                      h = larger(h, 1e-8 * magnitude(terms.residual));
                    const Pack r = weight * terms.residual;
                    h *= weight;
                    store(residual + i, r, width);
                    store(curvature + i, h, width);
                    loss += weight * terms.loss;
                    information += h;
                    squares += r * terms.residual;
                  });
  return {total(loss), total(information), total(squares)};
}

template <class Formulas>
double log_loss(const Entries& entries) {
  const Formulas family(entries.dispersion);
  Pack sum{};
  for_entries(
      family, entries,
      [&](Index, auto, Pack y, Pack weight, const Terms& terms)
          __attribute__((always_inline)) { sum += weight * family.log_loss(y, terms.loss); });
  return total(sum);
}

template <class Formulas>
void misfit(const Entries& entries, double* out) {
  const Formulas family(entries.dispersion);
  for_entries(family, entries,
              [&](Index i, auto width, Pack y, Pack weight, const Terms& terms)
                  __attribute__((always_inline)) {
                    store(out + i, weight * family.misfit(y, terms.loss), width);
                  });
}

template <class Formulas>
double data_term(const double* y, const double* weight, Index n) {
  return sum_packs(n, [=](Index i, auto width) {
    const Pack given = load(y + i, width);
    return given == given ? load(weight + i, width) * Formulas::data_term(given) : Pack{};
  });
}

template <class Formulas>
constexpr Family describe() {
  return {Formulas::name,     Formulas::dispersion, Formulas::curvature_bound, Formulas::link,
          evaluate<Formulas>, log_loss<Formulas>,   data_term<Formulas>,       misfit<Formulas>};
}

}  // namespace
}  // namespace gofar
