// Products of several columns with several vectors. Sums stay in registers, so that each value that
// is loaded is used several times. The columns lie anywhere and are of any type, which BLAS's
// cannot.
#pragma once

#include "simd/kernels.hpp"
#include "simd/pack.hpp"

namespace gofar {
namespace {

// Up to N columns from `first` on. The last is repeated to fill the group.
template <class T, bool centred, int N>
struct ColumnGroup {
  GOFAR_INLINE ColumnGroup(Operands x, Index first) {
    for (int c = 0; c < N; ++c) {
      const Index source = least(first + c, x.count - 1);
      data[c] = static_cast<const T*>(x.data[source]);
      centre[c] = centred ? x.centre[source] : 0;
    }
  }

  template <class Width>
  GOFAR_INLINE Pack at(Index c, Index i, Width width) const {
    return centred ? load(data[c] + i, width) - centre[c] : load(data[c] + i, width);
  }

  GOFAR_INLINE void move(Index from, Index to) { data[to] = data[from], centre[to] = centre[from]; }

  const T* data[N];
  double centre[N];
};

constexpr int most_vectors = has_32_registers ? 6 : 3;

template <class T, bool centred, int A, int B>
void product_block(Operands x, Index column, const double* const* r, Index first, Index last,
                   double* out, Index stride) {
  const ColumnGroup<T, centred, A> group(x, column);
  Pack sums[B][A] = {};
  for_packs(first, last, [&](Index i, auto width) __attribute__((always_inline)) {
    Pack values[A];
    GOFAR_UNROLL
    for (int c = 0; c < A; ++c) values[c] = group.at(c, i, width);
    GOFAR_UNROLL
    for (int v = 0; v < B; ++v) {
      const Pack vector = load(r[v] + i, width);
      GOFAR_UNROLL
      for (int c = 0; c < A; ++c) sums[v][c] += values[c] * vector;
    }
  });
  GOFAR_UNROLL
  for (int v = 0; v < B; ++v) {
    GOFAR_UNROLL
    for (int c = 0; c < A; ++c) {
      if (column + c < x.count) out[v * stride + column + c] += total(sums[v][c]);
    }
  }
}

// One sum alone would wait for each addition.
template <class T, bool centred>
void single_product(Operands x, Index column, const double* const* r, Index first, Index last,
                    double* out, Index) {
  const ColumnGroup<T, centred, 1> group(x, column);
  out[column] += sum_packs(last - first, [&](Index i, auto width) {
    return group.at(0, first + i, width) * load(*r + first + i, width);
  });
}

template <class T, bool centred>
void products(Operands x, const double* const* r, Index vectors, Index first, Index last,
              double* out, Index stride) {
  // A group of vectors stays in the first cache while the columns pass it.
  const Index height = vectors == 1 ? 2048 : 512;
  const Index groups = (vectors + most_vectors - 1) / most_vectors;
  for (Index i = first; i < last; i += height) {
    for (Index g = 0; g < groups; ++g) {
      const Index v = g * vectors / groups;
      with_count<most_vectors>((g + 1) * vectors / groups - v, [&](auto count) {
        constexpr int B = decltype(count)::value;
        for (Index c = 0; c < x.count; c += 4) {
          (c + 1 < x.count ? product_block<T, centred, 4, B>
           : B > 1         ? product_block<T, centred, 1, B>
                           : single_product<T, centred>)(x, c, r + v, i, least(last, i + height),
                                                 out + v * stride, stride);
        }
      });
    }
  }
}

constexpr int mixed_terms = 16, mixed_outputs = has_32_registers ? 6 : 4;

// P packs of rows from i on, in B outputs.
template <int P, int B, class Group, class Width>
GOFAR_INLINE void mix_rows(const Group& group, Index terms, const double (*scale)[B],
                           double* const* out, Index i, Width width) {
  Pack sums[B][P];
  GOFAR_UNROLL
  for (int v = 0; v < B; ++v) {
    GOFAR_UNROLL
    for (int s = 0; s < P; ++s) sums[v][s] = load(out[v] + i + s * lanes, width);
  }
  for (Index t = 0; t < terms; ++t) {
    Pack values[P];
    GOFAR_UNROLL
    for (int s = 0; s < P; ++s) values[s] = group.at(t, i + s * lanes, width);
    GOFAR_UNROLL
    for (int v = 0; v < B; ++v) {
      GOFAR_UNROLL
      for (int s = 0; s < P; ++s) sums[v][s] += scale[t][v] * values[s];
    }
  }
  GOFAR_UNROLL
  for (int v = 0; v < B; ++v) {
    GOFAR_UNROLL
    for (int s = 0; s < P; ++s) store(out[v] + i + s * lanes, sums[v][s], width);
  }
}

template <class T, bool centred, int B>
void mix_block(Operands x, Index column, const double* given, Index stride, double* const* targets,
               Index first, Index last) {
  // Local copies, which the stores cannot alias, without the columns that no output wants.
  ColumnGroup<T, centred, mixed_terms> group(x, column);
  double scale[mixed_terms][B], *out[B];
  Index terms = 0;
  for (Index t = 0; t < least(mixed_terms, x.count - column); ++t) {
    bool is_wanted = false;
    for (int v = 0; v < B; ++v)
      is_wanted |= (scale[terms][v] = given[v * stride + column + t]) != 0;
    group.move(t, terms);
    terms += is_wanted;
  }
  if (terms == 0) return;
  for (int v = 0; v < B; ++v) out[v] = targets[v];
  constexpr int P = has_32_registers || B < 3 ? 4 : 3;
  for (; first + P * lanes <= last; first += P * lanes)
    mix_rows<P, B>(group, terms, scale, out, first, Full{});
  for_packs(first, last, [&](Index i, auto width) __attribute__((always_inline)) {
    mix_rows<1, B>(group, terms, scale, out, i, width);
  });
}

template <class T, bool centred>
void mix(Operands x, const double* scale, Index stride, double* const* out, Index vectors,
         Index first, Index last) {
  // A group of columns stays in the first cache while the outputs pass it.
  const Index groups = (vectors + mixed_outputs - 1) / mixed_outputs;
  const Index height = groups > 1 ? 192 : 1536;
  for (Index i = first; i < last; i += height) {
    for (Index c = 0; c < x.count; c += mixed_terms) {
      for (Index g = 0; g < groups; ++g) {
        const Index v = g * vectors / groups;
        with_count<mixed_outputs>((g + 1) * vectors / groups - v, [&](auto count) {
          mix_block<T, centred, decltype(count)::value>(x, c, scale + v * stride, stride, out + v,
                                                        i, least(last, i + height));
        });
      }
    }
  }
}

template <class T, bool centred>
void block_moments(Operands x, const double* h, Index from, Index to, BlockMoments& out) {
  const ColumnGroup<T, centred, block_width> group(x, 0);
  with_count<block_width>(x.count, [&](auto count) __attribute__((always_inline)) {
    constexpr int A = decltype(count)::value;
    Pack first[A] = {}, second[A][A] = {};
    for_packs(from, to, [&](Index i, auto width) __attribute__((always_inline)) {
      const Pack weight = load(h + i, width);
      Pack values[A];
      GOFAR_UNROLL
      for (int d = 0; d < A; ++d) {
        values[d] = group.at(d, i, width);
        const Pack weighted = values[d] * weight;
        first[d] += weighted;
        GOFAR_UNROLL
        for (int c = 0; c <= d; ++c) second[c][d] += values[c] * weighted;
      }
    });
    GOFAR_UNROLL
    for (int d = 0; d < A; ++d) {
      out.first[d] = total(first[d]);
      GOFAR_UNROLL
      for (int c = 0; c <= d; ++c) out.second[c][d] = total(second[c][d]);
    }
  });
}

template <class T, bool centred>
void block_add(Operands x, const double* given, const double* h, double* out, Index first,
               Index last) {
  const ColumnGroup<T, centred, block_width> group(x, 0);
  with_count<block_width>(x.count, [&](auto count) __attribute__((always_inline)) {
    constexpr int A = decltype(count)::value;
    double scale[A];
    for (int c = 0; c < A; ++c) scale[c] = given[c];
    for_packs(first, last, [&](Index i, auto width) __attribute__((always_inline)) {
      Pack sum = scale[0] * group.at(0, i, width);
      GOFAR_UNROLL
      for (int c = 1; c < A; ++c) sum += scale[c] * group.at(c, i, width);
      store(out + i, load(out + i, width) + sum * load(h + i, width), width);
    });
  });
}

}  // namespace
}  // namespace gofar
