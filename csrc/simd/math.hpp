// exp, log and their relatives on packs, to a few units in the last place. The scalar level calls
// the C library instead, which makes it an independent check of the others.
#pragma once

#include "common/rounder.hpp"
#include "simd/pack.hpp"

namespace gofar {
namespace {

// Arguments of exp are held within this, so that sums of squares neither overflow nor go subnormal.
constexpr double exp_limit = 300;
constexpr double half_log_two_pi = 0.9189385332046728;

GOFAR_INLINE Pack nearest_whole(Pack x) { return (x + rounder) - rounder; }

GOFAR_INLINE Pack held_within(Pack x, double limit) {
  return larger(smaller(x, splat(limit)), splat(-limit));
}

#if GOFAR_LANES == 1

GOFAR_INLINE Pack exp_within_limit(Pack x) { return __builtin_exp(x); }
GOFAR_INLINE Pack logarithm(Pack x) { return __builtin_log(x); }
GOFAR_INLINE Pack log1p_and_reciprocal(Pack e, Pack& reciprocal) {
  reciprocal = 1 / (1 + e);
  return __builtin_log1p(e);
}

#else

constexpr double ln2 = 0.6931471805599453, sqrt2 = 1.4142135623730951;

GOFAR_INLINE Pack exp_within_limit(Pack x) {
  // x = k ln 2 + r
  constexpr double ln2_high = 0x1.62e42ffp-1, ln2_low = -4.2009150726810846e-11;
  const Pack shifted = x * (1 / ln2) + rounder, k = shifted - rounder;
  const Pack r = (x - k * ln2_high) - k * ln2_low, r2 = r * r, r4 = r2 * r2;
  // Taylor's series to r^12, in three independent chains.
  const Pack low = (1.0 / 2 + r * (1.0 / 6)) + r2 * (1.0 / 24 + r * (1.0 / 120));
  const Pack middle = (1.0 / 720 + r * (1.0 / 5040)) + r2 * (1.0 / 40320 + r * (1.0 / 362880));
  const Pack high = (1.0 / 3628800 + r * (1.0 / 39916800)) + r2 * (1.0 / 479001600);
  const Pack series = 1.0 + (r + r2 * (low + r4 * (middle + r4 * high)));
  return (Pack)((Bits)series + ((Bits)shifted << 52));
}

// log((1 + s) / (1 - s)), for |s| <= 0.172.
GOFAR_INLINE Pack twice_atanh(Pack s) {
  const Pack t = s * s, t2 = t * t, t4 = t2 * t2;
  const Pack low = (2.0 / 3 + t * (2.0 / 5)) + t2 * (2.0 / 7 + t * (2.0 / 9));
  const Pack high = (2.0 / 11 + t * (2.0 / 13)) + t2 * (2.0 / 15 + t * (2.0 / 17));
  return s * (2.0 + t * (low + t4 * (high + t4 * (2.0 / 19))));
}

// For positive, normal x.
GOFAR_INLINE Pack logarithm(Pack x) {
  const Bits exponent = (Bits)(x * sqrt2) >> 52;  // of the nearest power of two, plus 1023
  const Pack mantissa = (Pack)((Bits)x - ((exponent - 1023) << 52));
  const Pack k = (Pack)(exponent | (Bits)splat(0x1p52)) - (0x1p52 + 1023);
  return k * ln2 + twice_atanh((mantissa - 1.0) / (mantissa + 1.0));
}

// log(1 + e) and 1 / (1 + e) for e in [0, 1], from one division.
GOFAR_INLINE Pack log1p_and_reciprocal(Pack e, Pack& reciprocal) {
  const Pack halved = e > sqrt2 - 1 ? splat(1) : Pack{};
  const Pack denominator = e + 2.0 + halved, both = 1.0 / (denominator * (1.0 + e));
  reciprocal = both * denominator;
  return halved * ln2 + twice_atanh((e - halved) * (1.0 + e) * both);
}

#endif

GOFAR_INLINE Pack exponential(Pack x) { return exp_within_limit(held_within(x, exp_limit)); }

// Finite at 0, so that 0 times it is 0.
GOFAR_INLINE Pack logarithm_or_low(Pack x) { return logarithm(larger(x, splat(1e-300))); }

// log Gamma(x) for x > 0: Stirling's series at x + 8.
GOFAR_INLINE Pack log_gamma(Pack x) {
  Pack product = x;
  for (int i = 1; i < 8; ++i) product *= x + static_cast<double>(i);
  const Pack z = x + 8.0, w = 1.0 / z, w2 = w * w;
  const Pack series = w * (1.0 / 12 - w2 * (1.0 / 360 - w2 * (1.0 / 1260 - w2 * (1.0 / 1680))));
  return (z - 0.5) * logarithm(z) - z + (half_log_two_pi + series) - logarithm(product);
}

}  // namespace
}  // namespace gofar
