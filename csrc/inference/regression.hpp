// One weighted regression on all of X, with the controls and any groups' intercepts profiled out.
#pragma once

#include "model/problem.hpp"

namespace gofar {

// The loss of coefficients b is (y - X b)' W (y - X b), where
//   W = diag(h) - sum over groups g of pooling[g] h_g h_g' - F F'.
struct Regression {
  const double* h;
  const Index* groups;  // each row's, or null
  Vector pooling;
  Columns free;        // F
  const double* r;     // W y
  double squares;      // y' W y
  double count;        // of rows
  double caution;      // the noise's variance is taken to be so many times its estimate
  SparseVector start;  // of a second search
  double handicap;     // in log evidence, by which that search must win
  double sharpness;    // the power to which each effect's probabilities are raised, at the end

  // out = W X a, for fetched columns.
  void image(const Design& x, const SparseVector& a, double* out) const;
  // X' W X, for fetched columns.
  Matrix gram(const Design& x, const Indices& columns) const;
};

}  // namespace gofar
