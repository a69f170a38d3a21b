// The models of rank 0, which have only the controls.
#pragma once

#include "model/fold_data.hpp"
#include "steps/newton.hpp"

namespace gofar {

// The fit to all the data, and then the folds', which start from it.
Models fit_null_models(const FoldData& folds, const Control& control);

}  // namespace gofar
