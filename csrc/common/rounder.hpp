#pragma once

namespace gofar {

// To add this rounds to the nearest whole number, and leaves that in the low bits.
constexpr double rounder = 0x1.8p52;

}  // namespace gofar
