// Direct effects that each outcome may have only within a window of predictors, as a gene has from
// the variants near it. They are posterior means, under a sum of single effects.
#pragma once

#include "search/marginal.hpp"

namespace gofar {

// Calls body(k, those of outcome k's predictors that vary and have weights above 0) for each
// outcome, in parallel and with those predictors fetched.
void for_windows(Design& x, const std::vector<Chosen>& windows, const double* weights,
                 const std::function<void(Index, Indices)>& body);

// Each model's own components are its offset. The models are left as they are. Unless
// `in_folds`, only the first is fitted, and nothing is held out.
MarginalFit fit_windows(const Models& models, const std::vector<Chosen>& windows, bool in_folds);

}  // namespace gofar
