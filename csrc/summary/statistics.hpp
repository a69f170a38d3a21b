// Summary statistics, as the models take them.
#pragma once

#include "common/algebra.hpp"
#include "summary/linkage.hpp"

namespace gofar::summary {

// Variants x traits, column-major. Someone else owns the values.
template <class Value>
struct Table {
  Value* values;
  Index rows, columns;

  Value* operator[](Index k) const { return values + k * rows; }
  Matrix rows_in(Range range) const {
    return matrix_of(range.size(), columns,
                     [&](Index j, Index k) { return (*this)[k][range.first + j]; });
  }
};

// In a study of n people, effects b per standard deviation give the scores the mean sqrt(n) R b,
// and a covariance in proportion to R. With R from a panel of m people, they also have the variance
// n b'Rb / m, again times R.
struct Statistics {
  const Linkage& linkage;
  Table<const float> scores;  // z, with imputed values in its gaps
  Table<const float> known;   // the share of each score's variance that the study gives
  Matrix sizes;               // blocks x traits: n
  Matrix noise;               // the covariance of one variant's scores, where it has no effect

  Index traits() const { return scores.columns; }
  // The mean of `known` over some variants, for each trait.
  Vector known_in(Range variants) const;
  // The noise of their scores. Two studies share less of it where they impute different variants.
  Matrix noise_in(Range variants) const;
  // For tests of single variants: enough for the worst imputed of them, and in every direction.
  Matrix noise_bound_in(Range variants) const;
};

}  // namespace gofar::summary
