// Chooses among the vector levels that this build has and this processor runs.
#pragma once

#include <string>
#include <vector>

#include "simd/kernels.hpp"

namespace gofar {

// Narrowest first.
std::vector<std::string> supported_levels();

const Kernels& kernels_for(const std::string& level);

const Family& family_named(const Kernels& kernels, const std::string& name);

}  // namespace gofar
