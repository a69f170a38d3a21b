// Loops that run across many vectors at once, so that each value of X is read once for all of them.
#pragma once

#include "simd/kernels.hpp"
#include "simd/pack.hpp"

namespace gofar {
namespace {

// A register of floats or doubles, at an aligned address.
template <class Real>
struct Register {
  typedef Real Values __attribute__((vector_size(8 * lanes), may_alias));
  static constexpr Index size = sizeof(Values) / sizeof(Real);
  static GOFAR_INLINE const Values* at(const Real* x) { return reinterpret_cast<const Values*>(x); }
  static GOFAR_INLINE Values* at(Real* x) { return reinterpret_cast<Values*>(x); }
};

// Calls body(v, Count<P>) for groups of up to three registers that make up a row.
template <class Real, class Body>
GOFAR_INLINE void for_registers(Index width, Body body) {
  constexpr Index size = Register<Real>::size;
  for (Index v = 0, taken; v < width; v += taken * size) {
    const Index left = (width - v) / size;
    taken = left == 4 ? 2 : least(left, 3);  // one alone would wait for its loads
    with_count<3>(taken, [&](auto count) { body(v, count); });
  }
}

template <class Real>
void gather(Real* const* rows, const Real* x, Index count, Index width, Real* out) {
  using R = Register<Real>;
  for_registers<Real>(width, [&](Index v, auto registers) {
    constexpr int P = decltype(registers)::value;
    typename R::Values even[P] = {}, odd[P] = {};
    Index s = 0;
    for (; s + 2 <= count; s += 2) {
      GOFAR_UNROLL
      for (int c = 0; c < P; ++c) {
        even[c] += x[s] * R::at(rows[s] + v)[c];
        odd[c] += x[s + 1] * R::at(rows[s + 1] + v)[c];
      }
    }
    GOFAR_UNROLL
    for (int c = 0; c < P; ++c) {
      if (s < count) even[c] += x[s] * R::at(rows[s] + v)[c];
      R::at(out + v)[c] += even[c] + odd[c];
    }
  });
}

template <class Real>
void scatter(Real* const* rows, const Real* x, Index count, Index width, const Real* in) {
  using R = Register<Real>;
  for_registers<Real>(width, [&](Index v, auto registers) {
    constexpr int P = decltype(registers)::value;
    typename R::Values values[P];
    for (int c = 0; c < P; ++c) values[c] = R::at(in + v)[c];
    for (Index s = 0; s < count; ++s) {
      const Real factor = x[s];
      typename R::Values* row = R::at(rows[s] + v);
      GOFAR_UNROLL
      for (int c = 0; c < P; ++c) row[c] += factor * values[c];
    }
  });
}

void tile_product(Tile tile, const float* panel, Index width, float* out) {
  using R = Register<float>;
  constexpr int height = has_32_registers ? 8 : 4;
  for_registers<float>(width, [&](Index v, auto registers) {
    constexpr int P = decltype(registers)::value;
    for (Index i = 0; i < tile.rows; i += height) {
      R::Values sums[height][P] = {};
      const float *x = tile.data + i * tile.row_stride, *row = panel + v;
      for (Index s = 0; s < tile.columns; ++s, x += tile.column_stride, row += width) {
        GOFAR_UNROLL
        for (int o = 0; o < height; ++o) {
          GOFAR_UNROLL
          for (int c = 0; c < P; ++c) sums[o][c] += x[o * tile.row_stride] * R::at(row)[c];
        }
      }
      GOFAR_UNROLL
      for (int o = 0; o < height; ++o) {
        GOFAR_UNROLL
        for (int c = 0; c < P; ++c) R::at(out + (i + o) * width + v)[c] += sums[o][c];
      }
    }
  });
}

// Compilers vectorise these two. Wider values are centred in double, since their mean may dwarf
// their spread.
template <class T>
void column_to_single(const void* values, double centre, double gain, float* __restrict out,
                      Index n) {
  const T* x = static_cast<const T*>(values);
  const float single_centre = static_cast<float>(centre), single_gain = static_cast<float>(gain);
  for (Index i = 0; i < n; ++i) {
    out[i] = sizeof(T) == 1 ? (static_cast<float>(x[i]) - single_centre) * single_gain
                            : static_cast<float>((x[i] - centre) * gain);
  }
}

template <class T>
void row_to_single(const void* values, RowUnits units, float* __restrict out, Index n) {
  const T* x = static_cast<const T*>(values);
  for (Index j = 0; j < n; ++j) {
    out[j] = sizeof(T) == 1
                 ? (static_cast<float>(x[j]) - units.single_centre[j]) * units.single_gain[j]
                 : static_cast<float>((x[j] - units.centre[j]) * units.gain[j]);
  }
}

}  // namespace
}  // namespace gofar
