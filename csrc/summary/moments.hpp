// The sums for a regression of the products of two studies' scores on LD scores (Bulik-Sullivan et
// al., 2015), whose intercept is the noise that the studies share.
//
// The regression takes single variants, and also the differences of linked pairs. A difference
// cancels most effects, so its LD score is near 0, and the intercept needs little extrapolation.
#pragma once

#include "summary/statistics.hpp"

namespace gofar::summary {

// Weighted sums over some scores of unit variance, beside the strong effects. Imputed ones are left
// out.
struct Moments {
  Matrix products, weights;  // traits x traits
  Matrix panel_errors;  // the part of the products that the panel's error in strong effects gives
  // The sums of 1, the LD score, the variance that an error of variance 1 in each variant's own
  // score would add, and the block's width.
  Vector regressors;

  auto fields() { return std::tie(products, weights, panel_errors, regressors); }
};

// For each of so many stretches of the genome: those of single variants, of loosely linked pairs,
// and of tightly linked ones.
std::vector<std::vector<Moments>> moments_of(const Runtime& runtime, const Linkage& linkage,
                                             Table<const float> scores, Table<const float> known,
                                             Index stretches);

}  // namespace gofar::summary
