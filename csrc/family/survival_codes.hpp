// How survival.hpp lays out its y and its parameters. Python writes both.
#pragma once

#include "common/index.hpp"

namespace gofar {

constexpr Index survival_header = 3;         // parameters, before the starts of the strata
constexpr double entry_scale = 1 << 26;      // y has a row's entry over this
constexpr double most_tied_terms = 1 << 14;  // of a tie; more are taken in equal groups

}  // namespace gofar
