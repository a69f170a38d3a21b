#pragma once

#include "common/index.hpp"

namespace gofar {

// The memory that a batch of work may take beyond the models themselves. A larger batch shares more
// of its passes over X. It is fixed, so that no result depends on the machine.
constexpr Index workspace_bytes = Index{1} << 27;

}  // namespace gofar
