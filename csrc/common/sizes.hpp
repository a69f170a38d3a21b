// The sizes into which work is divided. They are fixed, so that no result depends on the machine or
// on the number of threads.
#pragma once

#include "common/index.hpp"

namespace gofar {

constexpr Index cache_line = 64;  // bytes

// So many rows of a few columns stay in the first cache, and of a few dozen in the second.
constexpr Index tile_rows = 512, task_rows = 2 * tile_rows;

// A product with up to so many vectors is limited by memory, and one with more by arithmetic.
constexpr Index few_vectors = 12;

// A sum is shared among up to so many tasks, whose parts hold up to so many values in all. More
// would keep more threads at work, and take longer to add up.
constexpr Index most_tasks = 128, most_values_in_parts = Index{1} << 22;

// The memory that a batch of work may take beyond the models themselves. A larger batch shares more
// of its passes over X.
constexpr Index workspace_bytes = Index{1} << 27;

}  // namespace gofar
