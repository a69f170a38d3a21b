// One weighted regression on all of X, with the controls and any groups' intercepts profiled out.
#pragma once

#include "inference/tails.hpp"
#include "model/problem.hpp"

namespace gofar {

constexpr double least_information = 1e-9;  // of a column that the controls do not explain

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
  bool is_sampled;     // whether the sum of single effects only starts a sampler
  Shape shape;         // of the score of a row with an h of 1
  Indices wanted;      // as candidates, from the start

  // out = W X a, for fetched columns.
  void image(const Design& x, const SparseVector& a, double* out) const;
  // X' W X, for fetched columns.
  Matrix gram(const Design& x, const Indices& columns) const;
  // Those of their scores, as if the intercept were the only control.
  std::vector<Tails> tails(const Design& x, const Indices& columns) const;
  // For scores that have the variances x' W x: the standard normal ones that are as rare.
  Vector normal_scores(const Design& x, const Indices& columns, const double* scores) const;
};

}  // namespace gofar
