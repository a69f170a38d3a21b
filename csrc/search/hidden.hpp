// The noise that outcomes share, such as batches, cell types and sequencing depth.
#pragma once

#include "model/model.hpp"

namespace gofar {

// From so many outcomes on, the search allows for hidden factors. With fewer, shared noise adds up
// to less than a factor's evidence, and to remove it would remove much of the factor too.
constexpr Index many_outcomes = 256;
// No more are looked for.
constexpr Index most_hidden_factors = 30;

// The principal components of the model's standardised residuals that are larger than independent
// noise gives, as the rows' scores times the roots of their weights. A gap has a residual of zero.
Matrix hidden_factors(const Model& model);

}  // namespace gofar
