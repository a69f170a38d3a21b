// Forward selection of variants, from their scores and correlations (Yang et al., 2012).
#pragma once

#include "summary/statistics.hpp"

namespace gofar::summary {

// Of a variant's variance. With less beyond the chosen ones, a panel cannot tell it from those.
constexpr double least_own_variance = 0.1;

// The chi-square of one degree of freedom that only a sure effect has, even in a whole genome.
constexpr double strong_square = 30;

struct Stepwise {
  Indices chosen;
  // Each one's chi-square of one degree of freedom beside those before it, or an earlier one's if
  // that is less.
  Vector squares;
  Matrix explained;             // n B'RB of their effects, traits x traits
  Matrix correlations, scores;  // what they leave
};

// It takes a variant for its score on one trait, or for those on all together, while that has a
// chi-square of `least`. The noise grows by the error of a panel of so many `people`.
Stepwise select_stepwise(Matrix correlations, Matrix scores, const Matrix& noise, double people,
                         double least, bool joins_traits, const bool* is_allowed = nullptr);

// Over all the blocks, in the order of the genome.
struct Associations {
  Indices variants;
  Vector squares;

  auto fields() { return std::tie(variants, squares); }
};
Associations associations(const Runtime& runtime, const Statistics& given, const bool* is_allowed,
                          double least);

}  // namespace gofar::summary
