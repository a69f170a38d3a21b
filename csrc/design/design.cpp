#include "design/design.hpp"

#include <cmath>
#include <limits>
#include <numeric>

namespace gofar {

Residuals::Residuals(const Matrix& values) : values(values), sums(values.columns()) {
  for (Index k = 0; k < values.columns(); ++k) {
    sums[k] = std::reduce(values[k], values[k] + values.rows());
  }
}

Design::Design(Index rows, Index columns, const DesignSettings& settings)
    : rows_(rows),
      settings_(settings),
      total_weight_(std::reduce(settings.row_weights, settings.row_weights + rows)),
      centre_(columns),
      inverse_scale_(columns),
      spread_(columns),
      leftover_(columns) {}

void Design::multiply(const SparseVector& a, double* out) const {
  double constant = 0;
  for (Index s = 0; s < a.size(); ++s) constant -= a.value[s] * leftover_[a.index[s]];
  std::fill_n(out, rows_, constant);
  for (Index s = 0; s < a.size(); ++s) {
    runtime().check();
    if (a.value[s] != 0) add(a.index[s], a.value[s], nullptr, out);
  }
}

Matrix Design::multiply(const Matrix& a) const {
  Matrix out(rows_, a.columns());
  multiply_all(a, out);
  return out;
}

void Design::multiply_all(const Matrix& a, Matrix& out) const {
  runtime().for_each(a.columns(), columns() * column_cost(), [&](Index c) {
    std::fill_n(out[c], rows_, -kernels().float64.dot(a[c], 0, leftover_.data(), columns()));
    for (Index j = 0; j < columns(); ++j) {
      runtime().check();
      if (a[c][j] != 0) add(j, a[c][j], nullptr, out[c]);
    }
  });
}

Matrix Design::cross(const Matrix& residuals) const {
  Matrix out(columns(), residuals.columns());
  for_cross_blocks(residuals, [&](Range range, const Matrix& product) {
    for (Index k = 0; k < out.columns(); ++k)
      std::copy_n(product[k], range.size(), out[k] + range.first);
  });
  return out;
}

void Design::cross_block(Range range, const Residuals& residuals, Matrix& out) const {
  for (Index k = 0; k < residuals.values.columns(); ++k) {
    runtime().check();
    for (Index j = range.first; j < range.last; ++j) {
      out[k][j - range.first] = centred_dot(j, residuals.values[k], residuals.sums[k]);
    }
  }
}

void Design::for_cross_blocks(const Matrix& values,
                              const std::function<void(Range, const Matrix&)>& body) const {
  constexpr Index most_entries = 1 << 19;  // the p x q product is never held whole
  const Residuals residuals(values);
  const Index count = values.columns();
  const Index width = std::min(block(), std::max<Index>(32, most_entries / count));
  runtime().for_blocks(columns(), width, count * column_cost(), [&](Range range) {
    Matrix product(range.size(), count);
    cross_block(range, residuals, product);
    body(range, product);
  });
}

void Design::standardise(Index j, double pivot, Moments about_pivot) {
  if (!std::isfinite(about_pivot.second)) {
    centre_[j] = std::numeric_limits<double>::quiet_NaN();
    return;
  }
  const double shift = about_pivot.first / total_weight_, mean = pivot + shift;
  const double variance = std::max(0.0, about_pivot.second / total_weight_ - shift * shift);
  const double spread = std::sqrt(settings_.centre ? variance : variance + mean * mean);
  centre_[j] = settings_.centre ? mean : 0;
  if (spread <= 4 * std::numeric_limits<double>::epsilon() * std::abs(mean)) return;
  inverse_scale_[j] = settings_.scale ? 1 / spread : 1;
  spread_[j] = settings_.scale ? 1 : spread;
}

Index Design::pivot_row() const {
  const double* weights = settings_.row_weights;
  return std::max_element(weights, weights + rows_) - weights;
}

}  // namespace gofar
