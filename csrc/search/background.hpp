// Small, dense effects of every predictor: one cross-validated ridge regression for each outcome.
// All the folds, and as many outcomes as memory allows, share each pass over X.
#pragma once

#include "steps/newton.hpp"

namespace gofar {

struct BackgroundFit {
  Matrix coefficients;  // predictors x outcomes, of the fit to all the data
  Matrix held_out;      // as held_out_theta gives
  Progress progress;
};

// Each model's own components are its offset. The models are left as they are.
BackgroundFit fit_background(const Models& models, const Control& control);

}  // namespace gofar
