// A category among the controls, such as the site or the batch.
#pragma once

#include "common/types.hpp"
#include "simd/kernels.hpp"

namespace gofar {

// The first columns of the controls, one for each level, span the levels' indicators. They are
// orthonormal under the rows' weights, and each has one value at each level. So their part of Theta
// is an effect for each level, which a row looks up whatever the number of levels.
struct Category {
  Indices level_of_row;
  Matrix columns;  // levels x levels
  Vector shares;   // of the rows' weight, by level

  Index levels() const { return length(shares); }

  // The levels' effects under these coefficients of the columns.
  void effects_of(const Kernels& kernels, const double* beta, double* effects) const {
    std::fill_n(effects, levels(), 0.0);
    for (Index c = 0; c < levels(); ++c)
      kernels.add(columns[c], 0, beta[c], nullptr, effects, levels());
  }

  // The inverse of that.
  void coefficients_of(const Kernels& kernels, const double* effects, double* beta) const {
    for (Index c = 0; c < levels(); ++c)
      beta[c] = kernels.weighted_dot(columns[c], effects, shares.data(), levels());
  }
};

}  // namespace gofar
