// One outcome by itself, for the effects that are fitted beside the factors.
#pragma once

#include "model/model.hpp"

namespace gofar {

Problem one_outcome(const Problem& whole, Index k);

// Outcome k of each model, under `problem`. Component 0 is all that the model's own components
// contribute, and component 1 is zero: the one to fit.
Models one_outcome(const Models& models, const Problem& problem, Index k);

}  // namespace gofar
