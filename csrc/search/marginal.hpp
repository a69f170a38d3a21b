// uGLM: one cross-validated elastic net for each outcome. With a single outcome G-CURE is the
// elastic net, so this is the same path, run on each column.
#pragma once

#include "search/path.hpp"

namespace gofar {

struct MarginalFit {
  std::vector<std::vector<SparseVector>> coefficients;  // [model][outcome]
  Matrix held_out;                                      // as held_out_theta gives
  Vector lambdas;
  Progress progress;  // of the slowest outcome
};

// Each model's own components are its offset. The models are left as they are.
MarginalFit fit_marginal(const Models& models, const PathSettings& settings);

}  // namespace gofar
