// A Gibbs sweep through many blocks. They do not depend on each other, or on the number of rows.
#pragma once

#include "common/runtime.hpp"
#include "simd/kernels.hpp"

namespace gofar {

// From each component's weight and variance, and the coefficient's precision in the likelihood.
Mixture mixture_of(const double* weights, const double* variances, double precision);

// The sums of `SampledBlock`'s last three, one after the other, over the blocks of one wave.
using Tally = Vector;

// Block b is in wave b % waves. Its last three fields are not read.
std::vector<Tally> sweep(const Runtime& runtime, const Kernels& kernels, const Conditional& given,
                         const std::vector<SampledBlock>& blocks, Index waves);

}  // namespace gofar
