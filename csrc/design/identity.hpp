// X = I, for the unsupervised case. Nothing is stored, centred or scaled.
#pragma once

#include <cmath>

#include "design/design.hpp"

namespace gofar {

class Identity final : public Design {
 public:
  Identity(Index rows, const DesignSettings& settings) : Design(rows, rows, settings) {
    inverse_scale_.assign(rows, 1);
    spread_.assign(rows, 1 / std::sqrt(static_cast<double>(rows)));
  }

  double dot(Index j, const double* r) const override { return r[j]; }
  Moments moments(Index j, const double* h) const override { return {h[j], h[j]}; }
  void add(Index j, double scale, const double* h, double* out) const override {
    out[j] += scale * (h ? h[j] : 1);
  }
  Index column_cost() const override { return 4; }
  bool is_identity() const override { return true; }
};

}  // namespace gofar
