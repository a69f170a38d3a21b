// GOFAR_LANES doubles, handled as one value.
//
// Everything that kernels.cpp includes has internal linkage and uses no standard template:
// otherwise the linker could keep an AVX-512 copy of a function for all levels to call.
#pragma once

#include "common/index.hpp"

#if GOFAR_LANES >= 4
#include <immintrin.h>
#endif

#define GOFAR_INLINE inline __attribute__((always_inline))

namespace gofar {
namespace {

#define GOFAR_UNROLL _Pragma("GCC unroll 8")

constexpr int lanes = GOFAR_LANES;
#if GOFAR_LANES == 8 || defined(__aarch64__)
constexpr bool has_32_registers = true;
#else
constexpr bool has_32_registers = false;
#endif

#if GOFAR_LANES == 1
using Pack = double;
#else
using Pack = double __attribute__((vector_size(8 * lanes)));
using Bits = std::uint64_t __attribute__((vector_size(8 * lanes)));
#endif

// Stands for a full pack, where an `int` counts the lanes of a partial one.
struct Full {};

GOFAR_INLINE Pack splat(double x) { return x - Pack{}; }

template <class T>
GOFAR_INLINE Pack load(const T* from, int count) {
  double values[lanes] = {};
  for (int i = 0; i < lanes; ++i) {
    if (i < count) values[i] = from[i];
  }
  Pack x;
  __builtin_memcpy(&x, values, sizeof x);
  return x;
}

template <class T>
GOFAR_INLINE Pack load(const T* from, Full) {
  return load(from, lanes);
}

GOFAR_INLINE Pack load(const double* from, Full) {
  Pack x;
  __builtin_memcpy(&x, from, sizeof x);
  return x;
}

#if GOFAR_LANES >= 4
// Compilers widen narrow types lane by lane unless they are told how.
GOFAR_INLINE __m128i load_bytes(const void* from) {
  long long bytes = 0;
  __builtin_memcpy(&bytes, from, lanes);
  return _mm_cvtsi64_si128(bytes);
}
#endif

#if GOFAR_LANES == 4
GOFAR_INLINE Pack load(const float* from, Full) { return _mm256_cvtps_pd(_mm_loadu_ps(from)); }
GOFAR_INLINE Pack load(const std::int8_t* from, Full) {
  return _mm256_cvtepi32_pd(_mm_cvtepi8_epi32(load_bytes(from)));
}
GOFAR_INLINE Pack load(const std::uint8_t* from, Full) {
  return _mm256_cvtepi32_pd(_mm_cvtepu8_epi32(load_bytes(from)));
}
#elif GOFAR_LANES == 8
GOFAR_INLINE Pack load(const float* from, Full) {
  return _mm512_maskz_cvtps_pd(0xFF, _mm256_loadu_ps(from));
}
GOFAR_INLINE Pack load(const std::int8_t* from, Full) {
  return _mm512_cvtepi64_pd(_mm512_maskz_cvtepi8_epi64(0xFF, load_bytes(from)));
}
GOFAR_INLINE Pack load(const std::uint8_t* from, Full) {
  return _mm512_cvtepi64_pd(_mm512_maskz_cvtepu8_epi64(0xFF, load_bytes(from)));
}
GOFAR_INLINE Pack load(const double* from, int count) {
  return _mm512_maskz_loadu_pd(static_cast<__mmask8>((1 << count) - 1), from);
}
#endif

GOFAR_INLINE void store(double* to, Pack x, Full) { __builtin_memcpy(to, &x, sizeof x); }

GOFAR_INLINE void store(double* to, Pack x, int count) {
#if GOFAR_LANES == 8
  _mm512_mask_storeu_pd(to, static_cast<__mmask8>((1 << count) - 1), x);
#else
  __builtin_memcpy(to, &x, count * sizeof(double));
#endif
}

GOFAR_INLINE double total(Pack x) {
  double values[lanes];
  __builtin_memcpy(values, &x, sizeof x);
  for (int half = lanes / 2; half > 0; half /= 2) {
    for (int i = 0; i < half; ++i) values[i] += values[i + half];
  }
  return values[0];
}

// Lane s is value(s).
template <class Value>
GOFAR_INLINE Pack of_lanes(Value value) {
#if GOFAR_LANES == 1
  return value(0);
#elif GOFAR_LANES == 2
  return Pack{value(0), value(1)};
#elif GOFAR_LANES == 4
  return Pack{value(0), value(1), value(2), value(3)};
#else
  return Pack{value(0), value(1), value(2), value(3), value(4), value(5), value(6), value(7)};
#endif
}

GOFAR_INLINE Pack larger(Pack x, Pack y) { return x > y ? x : y; }
GOFAR_INLINE Pack smaller(Pack x, Pack y) { return x < y ? x : y; }
GOFAR_INLINE Pack magnitude(Pack x) { return larger(x, -x); }

// Calls body(i, width) for each pack of [first, last). A partial pack loads zeros beyond its end.
template <class Body>
GOFAR_INLINE void for_packs(Index first, Index last, Body body) {
  Index i = first;
  for (; i + lanes <= last; i += lanes) body(i, Full{});
  if (i < last) body(i, static_cast<int>(last - i));
}

GOFAR_INLINE Index least(Index a, Index b) { return a < b ? a : b; }

template <int N>
struct Count {
  static constexpr int value = N;
};

// Calls body(Count<count>), for a count from 1 to N.
template <int N, class Body>
GOFAR_INLINE void with_count(Index count, Body body) {
  if constexpr (N > 1) {
    if (count < N) return with_count<N - 1>(count, body);
  }
  body(Count<N>{});
}

// Sums term(i, width) over [0, n), in four chains that hide the latency of an addition.
template <class Term>
GOFAR_INLINE double sum_packs(Index n, Term term) {
  Pack sums[4] = {};
  Index i = 0;
  for (; i + 4 * lanes <= n; i += 4 * lanes) {
    GOFAR_UNROLL
    for (int chain = 0; chain < 4; ++chain) sums[chain] += term(i + chain * lanes, Full{});
  }
  for_packs(i, n, [&](Index rest, auto width) { sums[0] += term(rest, width); });
  return total((sums[0] + sums[1]) + (sums[2] + sums[3]));
}

}  // namespace
}  // namespace gofar
