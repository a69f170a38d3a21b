// Checks each vector level against the scalar one, and the threads, without Python: this is what
// scripts/test-arm runs under an emulator.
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

template <class T>
void run_columns(const ColumnKernels<T>& kernels, Index n, Vector& results) {
  const Aligned<T> x = drawn<T>(8 * n, std::is_signed_v<T> ? -100 : 0, 100, 1);
  const Vector r = drawn(n + 8, -1, 1, 2), centre = drawn(n + 8, -5, 5, 3);
  const T* columns[8];
  for (int c = 0; c < 8; ++c) columns[c] = x.data() + c * n;
  Vector four(4), sum(n), row(n);
  kernels.dot4(columns, centre.data(), r.data(), n, four.data());
  kernels.add(x.data(), 2, 3, r.data(), sum.data(), n);
  kernels.add_columns(columns, centre.data(), r.data(), sum.data(), n);
  kernels.add_rows(columns, centre.data(), r.data(), sum.data(), n);
  kernels.centre_row(x.data(), centre.data(), row.data(), n);
  const Moments moments = kernels.moments(x.data(), 2, r.data(), n);
  for (const Vector& values : {four, sum, row}) keep(results, values);
  keep(results, {kernels.dot(x.data(), 2, r.data(), n), moments.first, moments.second});
}

void run_family(const Family& family, Index n, double reach, Vector& results) {
  Vector y = drawn(n, 0, 2, 4), residual(n), curvature(n), misfit(n);
  for (double& value : y) value = std::floor(value);
  y[n / 2] = NAN;
  const Vector theta = drawn(n, -reach, reach, 5), weight = drawn(n, 0, 2, 6);
  const Entries entries{y.data(), theta.data(), weight.data(), n, 0.7};
  const Totals totals = family.evaluate(entries, residual.data(), curvature.data());
  family.misfit(entries, misfit.data());
  for (const Vector& values : {residual, curvature, misfit}) keep(results, values);
  keep(results, {totals.loss, totals.curvature, totals.squared_residual, family.log_loss(entries),
                 family.data_term(y.data(), weight.data(), n)});
}

Vector run_all(const Kernels& kernels) {
  Vector results;
  for (Index n : {1, 2, 3, 7, 8, 9, 33, 1001}) {
    run_columns(kernels.float64, n, results);
    run_columns(kernels.float32, n, results);
    run_columns(kernels.int8, n, results);
    run_columns(kernels.uint8, n, results);
    for (Index f = 0; f < kernels.family_count; ++f) {
      for (double reach : {3, 40, 1000}) run_family(kernels.families[f], n, reach, results);
    }
    const Vector a = drawn(n + 2, -1, 1, 7), b = drawn(n, -1, 1, 8);
    const double* vectors[] = {a.data(), b.data()};
    Vector combined(n);
    kernels.combine(vectors, a.data(), 2, 0, n, combined.data());
    keep(results, combined);
    results.push_back(kernels.weighted_dot(a.data(), b.data(), b.data(), n));
  }
  return results;
}

}  // namespace

int main() {
  const Vector expected = run_all(kernels_for("scalar"));
  for (const std::string& level : supported_levels()) {
    if (level == "scalar") continue;
    const Vector found = run_all(kernels_for(level));
    for (Index i = 0; i < length(expected); ++i) {
      if (!(std::abs(found[i] - expected[i]) <= 1e-9 * (1 + std::abs(expected[i])))) {
        std::printf("%s: result %td is %.17g, not %.17g\n", level.c_str(), i, found[i],
                    expected[i]);
        return 1;
      }
    }
    std::printf("%s agrees with scalar in %td results\n", level.c_str(), length(expected));
  }
  Runtime runtime(3);
  int threads = 0;
  runtime.run([&] { threads = runtime.count_threads(30); }, {}, false);
  std::printf("%d threads ran at once\n", threads);
  return threads != 3;
}
