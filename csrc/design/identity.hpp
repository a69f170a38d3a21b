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

  bool is_identity() const override { return true; }
  Index column_cost() const override { return 4; }

  void block_dots(Chosen block, const double* r, double* out) const override { *out = r[block[0]]; }
  void block_moments(Chosen block, const double* h, BlockMoments& out) const override {
    out.first[0] = out.second[0][0] = h[block[0]];
  }
  void block_add(Chosen block, const double* scale, const double* h, double* out) const override {
    out[block[0]] += *scale * h[block[0]];
  }

 private:
  void add_products(Chosen columns, const Vectors& r, Matrix& out) const override {
    for (Index v = 0; v < length(r); ++v) {
      for (Index s = 0; s < columns.count; ++s) out[v][s] += r[v][columns[s]];
    }
  }
  void add_columns(Chosen columns, const Vectors& a,
                   const std::vector<double*>& out) const override {
    for (Index v = 0; v < length(a); ++v) {
      for (Index s = 0; s < columns.count; ++s) out[v][columns[s]] += a[v][s];
    }
  }
  void screen_block(Range range, const Panel<float>& r, Panel<float>& out) const override {
    out.for_entries(range.size(), [&](Index s, Index v, float& value) {
      value = static_cast<float>(gain(0)) * r.at(range.first + s, v);
    });
  }
  void gram(Range block, const double* weights, float* out, Index stride) const override {
    const double per_weight = gain(0) * gain(0) / kernels().sum(weights, rows_);
    for (Index s = 0; s < block.size(); ++s)
      out[s * stride + s] = static_cast<float>(weights[block.first + s] * per_weight);
  }
  Index screen_block_size(Index) const override { return 256; }
};

}  // namespace gofar
