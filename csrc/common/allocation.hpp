// Storage that starts on a cache line, so that no vector load straddles two.
#pragma once

#include <cstddef>

namespace gofar {

void* allocate_aligned(std::size_t bytes);
void free_aligned(void* data);

}  // namespace gofar
