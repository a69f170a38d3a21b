// The chance that each of some competing events is a row's first, by some times.
#pragma once

#include "common/algebra.hpp"
#include "common/runtime.hpp"

namespace gofar {

// `hazards` is causes x rows, and multiplies `jumps`, which is causes x event times. Row i is at
// risk from the event time firsts[i] on. The result has a column for each row, with each cause's
// chance before the first of the rising `ends`, then before the second, and so on.
Matrix cumulative_incidence(const Runtime& runtime, const Matrix& hazards, const Matrix& jumps,
                            const Indices& firsts, const Indices& ends);

}  // namespace gofar
