// Genotypes at two bits a call, decoded in registers.
#pragma once

#include "simd/products.hpp"

namespace gofar {
namespace {

GOFAR_INLINE int lanes_of(Full) { return lanes; }
GOFAR_INLINE int lanes_of(int count) { return count; }

#if GOFAR_LANES == 4

// For each byte, where the halves of its four values lie in a table of doubles.
struct Positions {
  constexpr Positions() {
    for (int byte = 0; byte < 256; ++byte) {
      for (int half = 0; half < 8; ++half)
        of[byte][half] = 2 * (byte >> (half / 2 * 2) & 3) + half % 2;
    }
  }
  alignas(32) std::int32_t of[256][8] = {};
};
constexpr Positions positions;

#endif

// The pack from row i, a multiple of its size. Lanes beyond `width` hold any of the values.
template <class Width>
GOFAR_INLINE Pack decode(const std::uint8_t* bytes, const double* values, Index i,
                         [[maybe_unused]] Width width) {
#if GOFAR_LANES == 8
  const std::uint8_t* first = bytes + (i >> 2);
  const std::uint64_t bits = first[0] | (lanes_of(width) > 4 ? first[1] << 8 : 0);
  const Bits codes = (Bits{} + bits) >> Bits{0, 2, 4, 6, 8, 10, 12, 14} & 3;
  return _mm512_maskz_permutexvar_pd(0xFF, (__m512i)codes, load(values, 4));
#elif GOFAR_LANES == 4
  const auto* halves = reinterpret_cast<const __m256i*>(positions.of[bytes[i >> 2]]);
  return (Pack)_mm256_permutevar8x32_ps((__m256)load(values, Full{}), *halves);
#else
  const int bits = bytes[i >> 2] >> 2 * (i & 3);
  const double decoded[] = {values[bits & 3], values[bits >> 2 & 3]};
  return load(decoded, Full{});
#endif
}

template <int N>
struct ColumnGroup<Calls, false, N> {
  GOFAR_INLINE ColumnGroup(Operands x, Index first) {
    for (int c = 0; c < N; ++c)
      calls[c] = *static_cast<const Calls*>(x.data[least(first + c, x.count - 1)]);
  }

  template <class Width>
  GOFAR_INLINE Pack at(Index c, Index i, Width width) const {
    return decode(calls[c].bytes, calls[c].values, i, width);
  }

  GOFAR_INLINE void move(Index from, Index to) { calls[to] = calls[from]; }

  Calls calls[N];
};

void calls_to_single(const Calls& given, double gain, Index first, Index last, float* out) {
  const Calls calls = given;
  Index rest = first;
#if GOFAR_LANES >= 4
  const __m128 four = _mm256_cvtpd_ps(_mm256_loadu_pd(calls.values) * gain);
  const __m256 table = _mm256_set_m128(four, four);
  for (; rest + 8 <= last; rest += 8) {
    std::uint16_t bits;
    __builtin_memcpy(&bits, calls.bytes + (rest >> 2), sizeof bits);
    const __m256i codes =
        _mm256_srlv_epi32(_mm256_set1_epi16(bits), _mm256_setr_epi32(0, 2, 4, 6, 8, 10, 12, 14));
    _mm256_storeu_ps(out + (rest - first), _mm256_permutevar_ps(table, codes));
  }
#endif
  for_packs(rest, last, [&](Index i, auto width) {
    double values[lanes];
    store(values, decode(calls.bytes, calls.values, i, width) * gain, Full{});
    for (int s = 0; s < lanes_of(width); ++s) out[i - first + s] = static_cast<float>(values[s]);
  });
}

// Each word has one byte of calls. Its codes are spread over the word, and counted side by side.
template <class Words>
GOFAR_INLINE void store_counts(Words words, std::uint8_t* out) {
  const Words pairs = words | words << 12, codes = pairs | pairs << 6;
  const Words some = ~codes & 0x01010101, counts = some + (some & ~(codes >> 1));
  __builtin_memcpy(out, &counts, sizeof counts);
}

void calls_to_counts(const std::uint8_t* bytes, Index byte_count, std::uint8_t* __restrict out) {
  Index s = 0;
#if GOFAR_LANES >= 4
  // A compiler's own loop is unrolled so far that much of a tile's column is left to its tail.
  typedef std::uint32_t Words __attribute__((vector_size(8 * lanes)));
  for (; s + 2 * lanes <= byte_count; s += 2 * lanes) {
    const auto* next = reinterpret_cast<const __m128i*>(bytes + s);
#if GOFAR_LANES == 8
    store_counts((Words)_mm512_maskz_cvtepu8_epi32(0xFFFF, _mm_loadu_si128(next)), out + 4 * s);
#else
    store_counts((Words)_mm256_cvtepu8_epi32(_mm_loadl_epi64(next)), out + 4 * s);
#endif
  }
#endif
  for (; s < byte_count; ++s) store_counts(std::uint32_t{bytes[s]}, out + 4 * s);
}

constexpr std::uint64_t low_bits = 0x5555555555555555;

// The word at this byte, with zeros from `end` on.
GOFAR_INLINE std::uint64_t word_at(const std::uint8_t* bytes, Index first, Index end) {
  std::uint64_t word = 0;
  if (first + 8 <= end) {
    __builtin_memcpy(&word, bytes + first, 8);
  } else {
    for (Index s = first; s < end; ++s) word |= std::uint64_t{bytes[s]} << 8 * (s - first);
  }
  return word;
}

Index find_gaps(const std::uint8_t* bytes, Index n, std::uint16_t* rows) {
  Index count = 0;
  // Two words' gaps are interleaved in one. Four positions are written whether they are there or
  // not, so that the branch is seldom mispredicted.
  const auto note = [&](Index i, std::uint64_t first, std::uint64_t second) {
    std::uint64_t gaps = (first & ~(first >> 1) & low_bits) | (second << 1 & ~second & ~low_bits);
    std::uint16_t* out = rows + count;
    count += __builtin_popcountll(gaps);
    do {
      GOFAR_UNROLL
      for (int s = 0; s < 4; ++s, gaps &= gaps - 1)
        *out++ = static_cast<std::uint16_t>(i + __builtin_ctzll(gaps | std::uint64_t{1} << 63));
    } while (gaps);
  };
  const auto part_at = [&](Index i) {
    const std::uint64_t word = word_at(bytes, i / 4, (n + 3) / 4);
    return n - i >= 32 || n <= i ? word : word & ~(~std::uint64_t{0} << 2 * (n - i));
  };
  Index i = 0;
  for (; i + 64 <= n; i += 64) note(i, word_at(bytes + i / 4, 0, 8), word_at(bytes + i / 4, 8, 16));
  if (i < n) note(i, part_at(i), part_at(i + 32));
  for (Index s = 0; s < count; ++s)
    rows[s] =
        static_cast<std::uint16_t>((rows[s] & ~63) | (rows[s] >> 1 & 31) | (rows[s] & 1) << 5);
  return count;
}

void count_calls(const std::uint8_t* bytes, const std::uint8_t* marks, Index byte_count,
                 double* counts) {
  Index all = 0, low = 0, high = 0, both = 0;
  for (Index s = 0; s < byte_count; s += 8) {
    const std::uint64_t word = word_at(bytes, s, byte_count),
                        marked = word_at(marks, s, byte_count);
    all += __builtin_popcountll(marked);
    low += __builtin_popcountll(word & marked);
    high += __builtin_popcountll(word >> 1 & marked);
    both += __builtin_popcountll(word & word >> 1 & marked);
  }
  const Index by_code[] = {all - low - high + both, low - both, high - both, both};
  for (int code = 0; code < 4; ++code) counts[code] = static_cast<double>(by_code[code]);
}

}  // namespace
}  // namespace gofar
