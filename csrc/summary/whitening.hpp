// A few variants' scores as a regression with independent errors: W = L' B + noise, where L L' = R
// and B is in standard errors.
#pragma once

#include "summary/statistics.hpp"

namespace gofar::summary {

struct Whitened {
  Indices variants;  // without those that the ones before them nearly determine
  // L, as compressed rows.
  Indices starts, columns;
  Vector values;
  Matrix scores;  // W, as if each trait had its largest size in every block
  Matrix shares;  // that each entry has, of the information of such a size

  auto fields() { return std::tie(variants, starts, columns, values, scores, shares); }
};

// The variants are in the order of the genome.
Whitened whiten(const Statistics& given, const Indices& variants);

}  // namespace gofar::summary
