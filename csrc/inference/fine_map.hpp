// Credible sets for any number of regressions. Unless X has few columns, each works on candidates,
// which the passes that they share extend until no other predictor matters.
#pragma once

#include "inference/regression.hpp"
#include "inference/single_effects.hpp"

namespace gofar {

struct FineMap : Posterior {
  Indices candidates;  // sorted
  Index others = 0;
  // For each effect: places among the candidates, likeliest first. Empty if they correlate too
  // little to be one signal.
  std::vector<Indices> sets;
  Vector fitted;            // X times the mean coefficients
  bool is_complete = true;  // false if it ran out of room for candidates, or of passes
};

// X must be standardised. A weight of infinity excludes a predictor, and all others must be 1. A
// draft is only to give `fitted`, and makes do with its first candidates.
std::vector<FineMap> fine_map(Design& x, const std::vector<Regression>& regressions,
                              const double* weights, double coverage, bool is_draft);

}  // namespace gofar
