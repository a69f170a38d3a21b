// From one effect's probabilities to its set.
#pragma once

#include "common/types.hpp"

namespace gofar {

// Of two predictors that can carry one signal.
constexpr double least_correlation = 0.5;

// The likeliest candidates that all correlate enough, if they have the coverage. With `may_skip`,
// one that does not correlate with those before it is passed over.
Indices credible_set(const Vector& probabilities, const Matrix& gram, double coverage,
                     bool may_skip);

}  // namespace gofar
