// Single effects on several traits at once, each with a direction of its own among the traits. A
// polygenic factor is a sum of many of those, and its loadings suit none of them.
#pragma once

#include "design/design.hpp"

namespace gofar {

// A chromosome's candidates. Those of different chromosomes are independent.
struct Region {
  Matrix correlations;
  Matrix scores;   // a column for each trait; without effects, independent and standard normal
  Vector weights;  // the prior's, as shares of the chromosome's
  double share;    // the chromosome's, of all the prior's weight
};

struct Locus {
  Vector probabilities;  // that it exists, and is each candidate's
  Vector effect;         // the mean scores that it gives its own predictor
  double evidence = 0;   // the log Bayes factor against no effect on the chromosome
  Indices set;           // likeliest first, or empty
};

// For each region. `singles` has a unit column for the direction of an effect on each trait alone.
std::vector<std::vector<Locus>> find_loci(const Runtime& runtime, const Kernels& kernels,
                                          const std::vector<Region>& regions, const Matrix& singles,
                                          double coverage);

}  // namespace gofar
