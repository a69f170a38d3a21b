// Compiled once for each vector level, with GOFAR_LANES, GOFAR_LEVEL and GOFAR_TABLE set.
#include "simd/kernels.hpp"

#include "family/registry.hpp"
#include "simd/bytes.hpp"
#include "simd/calls.hpp"
#include "simd/panels.hpp"
#include "simd/products.hpp"
#include "simd/sweep.hpp"

namespace gofar {
namespace {

double dot(const double* x, double centre, const double* r, Index n) {
  return sum_packs(
      n, [=](Index i, auto width) { return (load(x + i, width) - centre) * load(r + i, width); });
}

template <class T, class Pointer>
Moments moments(Pointer values, double centre, const double* h, Index n) {
  const T* x = static_cast<const T*>(values);
  Pack first{};
  const double second = sum_packs(n, [&](Index i, auto width) {
    const Pack value = load(x + i, width) - centre, weighted = value * load(h + i, width);
    first += weighted;
    return weighted * value;
  });
  return {total(first), second};
}

void add(const double* x, double centre, double scale, const double* h, double* out, Index n) {
  for_packs(0, n, [=](Index i, auto width) {
    const Pack factor = h ? scale * load(h + i, width) : splat(scale);
    store(out + i, load(out + i, width) + factor * (load(x + i, width) - centre), width);
  });
}

double sum(const double* x, Index n) {
  return sum_packs(n, [=](Index i, auto width) { return load(x + i, width); });
}

void multiply(const double* x, const double* y, double* out, Index n) {
  for_packs(0, n, [=](Index i, auto width) {
    store(out + i, load(x + i, width) * load(y + i, width), width);
  });
}

template <class T>
void add_rows(const void* const* rows, const double* centre, const double* r, double* out,
              Index n) {
  // Local copies, which the stores below cannot alias.
  const T* row[8];
  Pack weight[8];
  for (int i = 0; i < 8; ++i) row[i] = static_cast<const T*>(rows[i]), weight[i] = splat(r[i]);
  for_packs(0, n, [&](Index j, auto width) {
    const Pack c = load(centre + j, width);
    Pack sums[2] = {load(out + j, width), Pack{}};
    GOFAR_UNROLL
    for (int i = 0; i < 8; ++i) sums[i % 2] += weight[i] * (load(row[i] + j, width) - c);
    store(out + j, sums[0] + sums[1], width);
  });
}

template <class T>
void add_row_moments(const void* const* rows, const double* centre, const double* r, double* first,
                     double* second, Index n) {
  const T* row[8];
  Pack weight[8];
  for (int i = 0; i < 8; ++i) row[i] = static_cast<const T*>(rows[i]), weight[i] = splat(r[i]);
  for_packs(0, n, [&](Index j, auto width) {
    const Pack c = load(centre + j, width);
    Pack sums = load(first + j, width), squares = load(second + j, width);
    GOFAR_UNROLL
    for (int i = 0; i < 8; ++i) {
      const Pack value = load(row[i] + j, width) - c, weighted = weight[i] * value;
      sums += weighted, squares += weighted * value;
    }
    store(first + j, sums, width), store(second + j, squares, width);
  });
}

template <class T>
void centre_row(const void* row, const double* centre, double* out, Index n) {
  for_packs(0, n, [=](Index j, auto width) {
    store(out + j, load(static_cast<const T*>(row) + j, width) - load(centre + j, width), width);
  });
}

template <class T>
constexpr StoredKernels stored_kernels() {
  return {moments<T>,  column_to_single<T>, row_to_single<T>,
          add_rows<T>, add_row_moments<T>,  centre_row<T>};
}

template <class T, bool centred>
constexpr ColumnKernels column_kernels() {
  return {products<T, centred>, mix<T, centred>, block_moments<T, centred>, block_add<T, centred>};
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
      GOFAR_UNROLL
      for (int c = 0; c < 4; ++c) sums[c] += scale[t] * load(vectors[t] + i + c * lanes, Full{});
    }
    GOFAR_UNROLL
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
constexpr Kernels GOFAR_TABLE = {
    GOFAR_LEVEL,
    families,
    sizeof families / sizeof families[0],
    {column_kernels<double, true>(), column_kernels<float, true>(),
     column_kernels<std::int8_t, false>(), column_kernels<std::uint8_t, false>(),
     column_kernels<Calls, false>()},
    {stored_kernels<double>(), stored_kernels<float>(), stored_kernels<std::int8_t>(),
     stored_kernels<std::uint8_t>()},
    {calls_to_counts, calls_to_single, find_gaps, count_calls},
    {gather<float>, scatter<float>},
    {gather<double>, scatter<double>},
    tile_product,
    byte_product,
    sweep_block,
    interleave_rows,
    bits_used,
    dot,
    moments<double>,
    add,
    weighted_dot,
    sum,
    multiply,
    combine,
    products<double, false>,
    mix<double, false>};

}  // namespace gofar
