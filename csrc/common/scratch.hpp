// Room for the vector kernels, which cannot use containers: one level's copy of a template could be
// linked in for them all.
#pragma once

#include "common/index.hpp"

namespace gofar {

// Valid until this thread's next call.
double* scratch_of_zeros(Index size);

}  // namespace gofar
