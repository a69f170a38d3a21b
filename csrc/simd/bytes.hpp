// Products of small whole numbers, such as genotypes, with rounded vectors. One instruction does
// four times the multiplications that it does in single precision.
#pragma once

#include "simd/kernels.hpp"
#include "simd/pack.hpp"

namespace gofar {
namespace {

// Compilers vectorise this.
void interleave_rows(const std::uint8_t* const* rows, std::uint8_t* __restrict out, Index n) {
  const std::uint8_t *a = rows[0], *b = rows[1], *c = rows[2], *d = rows[3];
  for (Index j = 0; j < n; ++j)
    out[4 * j] = a[j], out[4 * j + 1] = b[j], out[4 * j + 2] = c[j], out[4 * j + 3] = d[j];
}

std::uint8_t bits_used(const void* values, Index n) {
  std::uint8_t bits = 0;
  for (Index i = 0; i < n; ++i) bits |= static_cast<const std::uint8_t*>(values)[i];
  return bits;
}

#if GOFAR_LANES >= 4

typedef std::int16_t Shorts __attribute__((vector_size(8 * lanes)));
typedef std::int32_t Cells __attribute__((vector_size(8 * lanes), may_alias));
typedef float Singles __attribute__((vector_size(8 * lanes), may_alias));

#if GOFAR_LANES == 4
GOFAR_INLINE Shorts pair_products(Cells x, Cells digits) {
  return (Shorts)_mm256_maddubs_epi16((__m256i)x, (__m256i)digits);
}
GOFAR_INLINE Cells pair_sums(Shorts sums) {
  return (Cells)_mm256_madd_epi16((__m256i)sums, _mm256_set1_epi16(1));
}
#else
GOFAR_INLINE Shorts pair_products(Cells x, Cells digits) {
  return (Shorts)_mm512_maddubs_epi16((__m512i)x, (__m512i)digits);
}
GOFAR_INLINE Cells pair_sums(Shorts sums) {
  return (Cells)_mm512_madd_epi16((__m512i)sums, _mm512_set1_epi16(1));
}
#endif

void byte_product(ByteTile tile, const std::int32_t* panel, Index width, float* out) {
  // A 16-bit sum gains at most 2 * 3 * 127 a step.
  constexpr Index most_steps = 42, size = 2 * lanes;
  constexpr int P = 16 / size, height = 8 / P;
  for (Index first = 0; first < tile.cells; first += most_steps) {
    const Index last = least(tile.cells, first + most_steps);
    for (Index c = 0; c < tile.columns; c += height) {
      for (Index v = 0; v < width; v += 16) {
        Shorts sums[height][P] = {};
        const std::uint8_t* x = tile.data + c * tile.column_stride + first * tile.cell_stride;
        for (Index s = first; s < last; ++s, x += tile.cell_stride) {
          const Cells* digits = reinterpret_cast<const Cells*>(panel + s * width + v);
          GOFAR_UNROLL
          for (int o = 0; o < height; ++o) {
            std::int32_t cell;
            __builtin_memcpy(&cell, x + o * tile.column_stride, sizeof cell);
            GOFAR_UNROLL
            for (int r = 0; r < P; ++r) sums[o][r] += pair_products(cell + Cells{}, digits[r]);
          }
        }
        GOFAR_UNROLL
        for (int o = 0; o < height; ++o) {
          Singles* totals = reinterpret_cast<Singles*>(out + (c + o) * width + v);
          GOFAR_UNROLL
          for (int r = 0; r < P; ++r)
            totals[r] += __builtin_convertvector(pair_sums(sums[o][r]), Singles);
        }
      }
    }
  }
}

#else

constexpr ByteProduct byte_product = nullptr;

#endif

}  // namespace
}  // namespace gofar
