// Checks each vector level against the scalar one, and the threads, without Python. It is built
// beside the core under GOFAR_CHECKS, and tests/process/test_platforms.py runs it.
#include <cmath>
#include <cstdio>
#include <random>

#include "common/runtime.hpp"
#include "simd/dispatch.hpp"

using namespace gofar;

namespace {

void keep(Vector& results, const Vector& values) {
  results.insert(results.end(), values.begin(), values.end());
}

// Every call with the same arguments draws the same values.
template <class T = double>
Aligned<T> drawn(Index n, double low, double high, unsigned seed) {
  std::mt19937 source(seed);
  Aligned<T> values(n);
  for (T& x : values) x = static_cast<T>(low + (high - low) * source() / 0x1p32);
  return values;
}

constexpr Index count = 11, vectors = 5;

void run_columns(const ColumnKernels& kernels, const void* const* columns, Index n,
                 Vector& results) {
  const Vector r = drawn(vectors * (n + count), -1, 1, 2), centre = drawn(count, -5, 5, 3);
  for (Index used = 1; used <= vectors; ++used) {
    Vector products(used * count), sums(used * n);
    const double* in[vectors];
    double* out[vectors];
    for (Index v = 0; v < used; ++v) in[v] = &r[v * n], out[v] = &sums[v * n];
    kernels.products({columns, centre.data(), count}, in, used, n / 24 * 8, n, products.data(),
                     count);
    kernels.mix({columns, centre.data(), count}, r.data(), count, out, used, n / 24 * 8, n);
    keep(results, products), keep(results, sums);
  }
  Vector sum(n);
  for (Index width = 1; width <= block_width; ++width) {
    BlockMoments block;
    kernels.block_moments({columns, centre.data(), width}, r.data(), 0, n, block);
    keep(results, {block.first[width - 1], block.second[0][width - 1]});
    kernels.block_add({columns, centre.data(), width}, r.data(), r.data(), sum.data(), 0, n);
  }
  keep(results, sum);
}

void run_calls(const Kernels& kernels, Index n, Vector& results) {
  const Index width = (n + 3) / 4;
  const Aligned<std::uint8_t> bytes = drawn<std::uint8_t>(count * width, 0, 256, 1);
  Calls calls[count];
  const void* columns[count];
  for (Index c = 0; c < count; ++c)
    calls[c] = {&bytes[c * width], {2, 0.125 * c, 1, -3}}, columns[c] = calls + c;
  run_columns(kernels.columns[number_storages], columns, n, results);
  std::vector<float> singles(n);
  std::vector<std::uint8_t> counts(4 * width);
  std::vector<std::uint16_t> gaps(n + 4);
  kernels.calls.to_single(calls[3], 2, 0, n, singles.data());
  kernels.calls.to_counts(bytes.data(), width, counts.data());
  gaps.resize(kernels.calls.find_gaps(bytes.data(), n, gaps.data()));
  keep(results, {singles.begin(), singles.end()}), keep(results, {counts.begin(), counts.end()});
  keep(results, {gaps.begin(), gaps.end()});
  Aligned<std::uint8_t> marks = drawn<std::uint8_t>(width, 0, 256, 2);
  for (std::uint8_t& mark : marks) mark &= 0x55;
  Vector by_code(4);
  kernels.calls.count(bytes.data(), marks.data(), width, by_code.data());
  keep(results, by_code);
  const std::uint8_t* rows[] = {&bytes[0], &bytes[width], &bytes[2 * width], &bytes[3 * width]};
  kernels.interleave_rows(rows, counts.data(), width);
  keep(results, {counts.begin(), counts.end()});
  results.push_back(kernels.bits_used(marks.data(), width));
}

template <class T>
void run_stored(const Kernels& all, int storage, Index n, Vector& results) {
  const ColumnKernels& steps = all.columns[storage];
  const StoredKernels& kernels = all.stored[storage];
  const Aligned<T> x = drawn<T>(count * n, std::is_signed_v<T> ? -100 : 0, 100, 1);
  const Vector r = drawn(vectors * (n + count), -1, 1, 2), centre = drawn(n + count, -5, 5, 3);
  const void* columns[count];
  for (Index c = 0; c < count; ++c) columns[c] = x.data() + c * n;
  run_columns(steps, columns, n, results);
  Vector sum(n), squares(n), row(n);
  kernels.add_rows(columns, centre.data(), r.data(), sum.data(), n);
  kernels.add_row_moments(columns, centre.data(), r.data(), sum.data(), squares.data(), n);
  kernels.centre_row(x.data(), centre.data(), row.data(), n);
  const Moments moments = kernels.moments(x.data(), 2, r.data(), n);
  for (const Vector& values : {sum, squares, row}) keep(results, values);
  keep(results, {moments.first, moments.second});
  // With these units, rounding to single precision is the same in any order.
  const Vector zeros(n), twos(n, 2);
  const Aligned<float> single_zeros(n), single_twos(n, 2);
  Aligned<float> singles(2 * n);
  kernels.column_to_single(x.data(), 0, 2, singles.data(), n);
  kernels.row_to_single(x.data(),
                        {zeros.data(), twos.data(), single_zeros.data(), single_twos.data()},
                        &singles[n], n);
  keep(results, {singles.begin(), singles.end()});
}

void run_vectors(const Kernels& kernels, Index n, Vector& results) {
  const Vector a = drawn(n + 2, -1, 1, 7), b = drawn(n, -1, 1, 8);
  const double* both[] = {a.data(), b.data()};
  Vector combined(n), product(n);
  kernels.combine(both, a.data(), 2, 0, n, combined.data());
  kernels.add(a.data(), 0.5, 2, b.data(), combined.data(), n);
  kernels.add(b.data(), 0.5, 2, nullptr, combined.data(), n);
  kernels.multiply(a.data(), b.data(), product.data(), n);
  const Moments moments = kernels.moments(a.data(), 0.5, b.data(), n);
  keep(results, combined), keep(results, product);
  keep(results, {kernels.weighted_dot(a.data(), b.data(), b.data(), n), kernels.sum(a.data(), n),
                 kernels.dot(a.data(), 0.5, b.data(), n), moments.first, moments.second});
  Vector panel = drawn(4 * 24, -1, 1, 9);
  double* three[] = {&panel[0], &panel[24], &panel[48]};
  kernels.double_panel.gather(three, a.data(), 3, 24, &panel[72]);
  kernels.double_panel.scatter(three, a.data(), 3, 24, &panel[72]);
  keep(results, panel);
}

// With small whole numbers, single precision is exact. A level that cannot multiply bytes gives
// the same product in floats.
void run_tiles(const Kernels& kernels, Index cells, Index width, Vector& results) {
  constexpr Index columns = 24;
  const Index rows = 4 * cells;
  const Aligned<std::uint8_t> x = drawn<std::uint8_t>(columns * rows, 0, 4, 9);
  const Aligned<std::int8_t> digits = drawn<std::int8_t>(rows * width, -20, 128, 10);
  const Aligned<float> tile(x.begin(), x.end());
  Aligned<float> panel(rows * width), product(columns * width), by_bytes(columns * width);
  for (Index i = 0; i < rows; ++i) {
    for (Index v = 0; v < width; ++v)
      panel[i * width + v] = digits[4 * (i / 4 * width + v) + i % 4];
  }
  kernels.tile_product({tile.data(), columns, rows, rows, 1}, panel.data(), width, product.data());
  if (kernels.byte_product) {
    kernels.byte_product({x.data(), cells, columns, 4, rows},
                         reinterpret_cast<const std::int32_t*>(digits.data()), width,
                         by_bytes.data());
  } else {
    by_bytes = product;
  }
  float* three[] = {&panel[0], &panel[2 * width], &panel[3 * width]};
  kernels.single_panel.gather(three, tile.data(), 3, width, product.data());
  kernels.single_panel.scatter(three, tile.data(), 3, width, &panel[width]);
  for (const Aligned<float>& values : {product, by_bytes, panel})
    results.insert(results.end(), values.begin(), values.end());
}

void run_family(const Family& family, Index n, double reach, bool unit, Vector& results) {
  Vector y = drawn(n, 0, 2, 4), residual(n), curvature(n), misfit(n), weights(n);
  for (double& value : y) value = std::floor(value);
  y[n / 2] = NAN;
  const Vector theta = drawn(n, -reach, reach, 5);
  Vector weight = drawn(n, 0, 2, 6);
  for (double& value : weight) value = unit ? std::floor(value) : value;
  const Vector trials = drawn(n, 1, 9, 7);
  Vector parameters{1.4, 2, 4};
  parameters.resize(std::min<Index>(3, family.most_parameters));
  if (family.absorb)
    parameters = {1, 1, 1, 0, 0, 0, 0, 1.4, 2, 1};  // with Efron's ties and entries
  const Entries entries{y.data(),          theta.data(),       weight.data(), n,   0.7,
                        parameters.data(), length(parameters), trials.data(), unit};
  const Totals totals = family.evaluate(entries, residual.data(), curvature.data());
  family.misfit(entries, misfit.data(), weights.data());
  for (const Vector& values : {residual, curvature, misfit, weights}) keep(results, values);
  keep(results, {totals.loss, totals.curvature, totals.squared_residual, family.log_loss(entries),
                 family.deviance(entries), family.data_term(y.data(), weight.data(), n)});
  Vector next = parameters;
  if (family.update) results.push_back(family.update(entries, unit, next.data()));
  keep(results, next);
}

Vector run_all(const Kernels& kernels) {
  Vector results;
  for (Index n : {1, 2, 3, 7, 8, 9, 33, 1001}) {
    run_stored<double>(kernels, 0, n, results);
    run_stored<float>(kernels, 1, n, results);
    run_stored<std::int8_t>(kernels, 2, n, results);
    run_stored<std::uint8_t>(kernels, 3, n, results);
    run_calls(kernels, n, results);
    for (Index width : {16, 32, 48}) run_tiles(kernels, std::min<Index>(n, 100), width, results);
    for (Index f = 0; f < kernels.family_count; ++f) {
      for (double reach : {3, 40, 1000}) {
        for (bool unit : {false, true}) run_family(kernels.families[f], n, reach, unit, results);
      }
    }
    run_vectors(kernels, n, results);
  }
  return results;
}

}  // namespace

int main() {
  const Vector expected = run_all(kernels_for("scalar"));
  for (const std::string& level : supported_levels()) {
    if (level == "scalar") continue;
    const Vector found = run_all(kernels_for(level));
    if (found.size() != expected.size())
      return std::printf("%s: a count differs\n", level.c_str()), 1;
    for (Index i = 0; i < length(expected); ++i) {
      if (!(std::abs(found[i] - expected[i]) <= 1e-9 * (1 + std::abs(expected[i])))) {
        std::printf("%s: result %td is %.17g, not %.17g\n", level.c_str(), i, found[i],
                    expected[i]);
        return 1;
      }
    }
    std::printf("%s agrees with scalar in %td results%s\n", level.c_str(), length(expected),
                kernels_for(level).byte_product ? ", with byte products" : "");
  }
  Runtime runtime(3);
  int threads = 0;
  runtime.run([&] { threads = runtime.count_threads(30); }, {}, false);
  std::printf("%d threads ran at once\n", threads);
  return threads != 3;
}
