// X in compressed sparse columns, without duplicate entries. Work follows the stored values.
#pragma once

#include "design/design.hpp"

namespace gofar {

template <class Integer>
struct CompressedColumns {
  const double* values;
  const Integer *row, *start;
  Index rows, columns;
};

template <class Integer>
class Sparse final : public Design {
 public:
  Sparse(const CompressedColumns<Integer>& x, const DesignSettings& settings)
      : Design(x.rows, x.columns, settings), x_(x), shift_(x.columns) {
    const double* weights = settings.row_weights;
    const Index weighted_rows =
        std::count_if(weights, weights + rows_, [](double w) { return w > 0; });
    runtime().for_each(x.columns, column_cost(), [&](Index j) {
      // A column with no implicit zero can be centred for free, and must be: its mean may dwarf its
      // spread. Any other has a spread of at least its mean over sqrt(n).
      Index stored = 0;
      double pivot = 0;
      for_entries(j, [&](Index i, double value) {
        if (weights[i] > 0) ++stored, pivot = value;
      });
      shift_[j] = stored == weighted_rows ? pivot : 0;
      standardise(j, shift_[j], unscaled_moments(j, weights));
      shift_[j] = x.start[j + 1] - x.start[j] == rows_ ? centre_[j] : 0;
      leftover_[j] = (centre_[j] - shift_[j]) * inverse_scale_[j];
    });
  }

  double dot(Index j, const double* r) const override {
    const double shift = shift_[j];
    double sums[4] = {};
    Index s = x_.start[j];
    for (const Index last = x_.start[j + 1]; s + 4 <= last; s += 4) {
      for (Index c = 0; c < 4; ++c) sums[c] += (x_.values[s + c] - shift) * r[x_.row[s + c]];
    }
    for (; s < x_.start[j + 1]; ++s) sums[0] += (x_.values[s] - shift) * r[x_.row[s]];
    return inverse_scale_[j] * ((sums[0] + sums[1]) + (sums[2] + sums[3]));
  }

  Moments moments(Index j, const double* h) const override {
    const Moments raw = unscaled_moments(j, h);
    const double scale = inverse_scale_[j];
    return {raw.first * scale, raw.second * scale * scale};
  }

  void add(Index j, double scale, const double* h, double* out) const override {
    scale *= inverse_scale_[j];
    for_entries(j, [=](Index i, double value) { out[i] += scale * value * (h ? h[i] : 1); });
  }

  // A gathered value costs several contiguous ones.
  Index column_cost() const override { return 4 * (1 + x_.start[x_.columns] / x_.columns); }

 private:
  // Wide enough to pay for bringing each residual vector into the cache.
  Index block() const override { return std::max<Index>(256, 16 * rows_ / column_cost()); }

  template <class Body>
  void for_entries(Index j, Body body) const {
    const double shift = shift_[j];
    for (Index s = x_.start[j]; s < x_.start[j + 1]; ++s) body(x_.row[s], x_.values[s] - shift);
  }

  Moments unscaled_moments(Index j, const double* h) const {
    Moments sums;
    for_entries(j, [&](Index i, double value) {
      sums.first += h[i] * value;
      sums.second += h[i] * value * value;
    });
    return sums;
  }

  CompressedColumns<Integer> x_;
  Vector shift_;  // subtracted from a column's stored values
};

}  // namespace gofar
