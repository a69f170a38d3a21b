// Compiled once for each vector level, with GOFAR_LANES, GOFAR_LEVEL and GOFAR_TABLE set.
#include "simd/kernels.hpp"

#include "family/registry.hpp"

namespace gofar {
namespace {

template <class T>
double dot(const T* x, double centre, const double* r, Index n) {
  return sum_packs(
      n, [=](Index i, auto width) { return (load(x + i, width) - centre) * load(r + i, width); });
}

template <class T>
void dot4(const T* const* x, const double* centre, const double* r, Index n, double* out) {
  Pack sums[4] = {};
  for_packs(0, n, [&](Index i, auto width) {
    const Pack residual = load(r + i, width);
#pragma GCC unroll 4
    for (int c = 0; c < 4; ++c) sums[c] += (load(x[c] + i, width) - centre[c]) * residual;
  });
  for (int c = 0; c < 4; ++c) out[c] = total(sums[c]);
}

template <class T>
Moments moments(const T* x, double centre, const double* h, Index n) {
  Pack first{};
  const double second = sum_packs(n, [&](Index i, auto width) {
    const Pack value = load(x + i, width) - centre, weighted = value * load(h + i, width);
    first += weighted;
    return weighted * value;
  });
  return {total(first), second};
}

template <class T>
void add(const T* x, double centre, double scale, const double* h, double* out, Index n) {
  for_packs(0, n, [=](Index i, auto width) {
    const Pack factor = h ? scale * load(h + i, width) : splat(scale);
    store(out + i, load(out + i, width) + factor * (load(x + i, width) - centre), width);
  });
}

template <class T>
void add_columns(const T* const* x, const double* centre, const double* scale, double* out,
                 Index n) {
  // Local copies, which the stores below cannot alias.
  const T* column[8];
  double centres[8], scales[8];
  for (int c = 0; c < 8; ++c) column[c] = x[c], centres[c] = centre[c], scales[c] = scale[c];
  for_packs(0, n, [&](Index i, auto width) {
    Pack sums[2] = {load(out + i, width), Pack{}};
#pragma GCC unroll 8
    for (int c = 0; c < 8; ++c)
      sums[c % 2] += scales[c] * (load(column[c] + i, width) - centres[c]);
    store(out + i, sums[0] + sums[1], width);
  });
}

template <class T>
void add_rows(const T* const* rows, const double* centre, const double* r, double* out, Index n) {
  // Local copies, which the stores below cannot alias.
  const T* row[8];
  Pack weight[8];
  for (int i = 0; i < 8; ++i) row[i] = rows[i], weight[i] = splat(r[i]);
  for_packs(0, n, [&](Index j, auto width) {
    const Pack c = load(centre + j, width);
    Pack sums[2] = {load(out + j, width), Pack{}};
#pragma GCC unroll 8
    for (int i = 0; i < 8; ++i) sums[i % 2] += weight[i] * (load(row[i] + j, width) - c);
    store(out + j, sums[0] + sums[1], width);
  });
}

template <class T>
void centre_row(const T* row, const double* centre, double* out, Index n) {
  for_packs(0, n, [=](Index j, auto width) {
    store(out + j, load(row + j, width) - load(centre + j, width), width);
  });
}

template <class T>
constexpr ColumnKernels<T> column_kernels() {
  return {dot<T>, dot4<T>, moments<T>, add<T>, add_columns<T>, add_rows<T>, centre_row<T>};
}

double weighted_dot(const double* x, const double* y, const double* h, Index n) {
  return sum_packs(n, [=](Index i, auto width) {
    return load(x + i, width) * load(y + i, width) * load(h + i, width);
  });
}

void combine(const double* const* vectors, const double* scale, Index terms, Index first,
             Index last, double* out) {
  Index i = first;
  for (; i + 4 * lanes <= last; i += 4 * lanes) {
    Pack sums[4] = {};
    for (Index t = 0; t < terms; ++t) {
#pragma GCC unroll 4
      for (int c = 0; c < 4; ++c) sums[c] += scale[t] * load(vectors[t] + i + c * lanes, Full{});
    }
#pragma GCC unroll 4
    for (int c = 0; c < 4; ++c) store(out + i + c * lanes, sums[c], Full{});
  }
  for_packs(i, last, [=](Index rest, auto width) {
    Pack sum{};
    for (Index t = 0; t < terms; ++t) sum += scale[t] * load(vectors[t] + rest, width);
    store(out + rest, sum, width);
  });
}

}  // namespace

// Constant-initialised: no code of this level runs until the level is chosen.
extern const Kernels GOFAR_TABLE;
constexpr Kernels GOFAR_TABLE = {GOFAR_LEVEL,
                                 families,
                                 sizeof families / sizeof families[0],
                                 column_kernels<double>(),
                                 column_kernels<float>(),
                                 column_kernels<std::int8_t>(),
                                 column_kernels<std::uint8_t>(),
                                 weighted_dot,
                                 combine};

}  // namespace gofar
