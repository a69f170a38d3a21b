#pragma once

#include <cstdint>

namespace gofar {

// Every size and offset is 64-bit.
using Index = std::int64_t;

}  // namespace gofar
