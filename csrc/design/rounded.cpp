#include "design/rounded.hpp"

#include "common/rounder.hpp"

namespace gofar {
namespace {

// One digit moves a score by under 0.06 standard errors, if no entry is over so many times the
// root mean square of the non-zeros. With only a few vectors, a second digit costs next to nothing.
constexpr double most_for_one_digit = 24;
constexpr Index few = 8;

Vector sizes_of(const Runtime& runtime, const Kernels& kernels, Index n, const Vectors& r,
                bool wide) {
  Vector sizes(r.size());
  runtime.for_each(length(r), 4 * n, [&](Index v) {
    const double squares = kernels.dot(r[v], 0, r[v], n);
    sizes[v] = std::sqrt(squares / static_cast<double>(n));
    if (!wide) return;
    double largest = 0;
    Index nonzeros = 0;
    for (Index i = 0; i < n; ++i)
      largest = std::max(largest, std::abs(r[v][i])), nonzeros += r[v][i] != 0;
    const bool needs_two =
        length(r) <= few || largest * std::sqrt(nonzeros) > most_for_one_digit * std::sqrt(squares);
    sizes[v] = largest / (largest_digit * (needs_two ? largest_digit + 1 : 1));
  });
  return sizes;
}

Panel<float> divided(const Runtime& runtime, Index n, const Vectors& r, const Vector& sizes,
                     bool wide) {
  Vector inverse(sizes);
  for (double& size : inverse) size = std::isnormal(size) ? 1 / size : 0;
  const double shift = wide ? rounder : 0;
  return {runtime, n, length(r), [&](Index i, Index v) {
            return inverse[v] > 0 ? (r[v][i] * inverse[v] + shift) - shift : 0;
          }};
}

}  // namespace

Rounded::Rounded(const Runtime& runtime, const Kernels& kernels, Index rows, const Vectors& r,
                 bool wide)
    : runtime_(runtime),
      rows_(rows),
      sizes_(sizes_of(runtime, kernels, rows, r, wide)),
      panel_(divided(runtime, rows, r, sizes_, wide)) {}

Rounded::Rounded(const Runtime& runtime, Index rows, const std::int16_t* whole, Vector sizes)
    : runtime_(runtime),
      rows_(rows),
      sizes_(std::move(sizes)),
      panel_(runtime, rows, length(sizes_), [=](Index i, Index v) { return whole[v * rows + i]; }) {
}

const Digits& Rounded::digits() const {
  const std::lock_guard<std::mutex> lock(mutex_);
  if (!digits_) digits_.emplace(runtime_, panel_, rows_);
  return *digits_;
}

}  // namespace gofar
