// How one predictor's scores on the outcomes go together, where it has no effect.
#pragma once

#include "design/design.hpp"
#include "inference/tails.hpp"

namespace gofar::inference {

// Their precision matrix is diag(own) - shared shared'.
struct Noise {
  Vector own;
  Matrix shared;
  std::vector<Shape> shapes;  // of each outcome's score, for a predictor with moments of 1
  SparseVector common{};      // the loadings of the first principal component, if it is strong

  Index outcomes() const { return length(own); }
  double precision(Index k) const;
  // The products of some loadings with the columns of `shared`.
  Vector along_shared(const SparseVector& loadings) const;
  // The precision matrix times a vector, and each row of a matrix times it.
  Vector weighted(const SparseVector& loadings) const;
  Matrix weighted(const Design& x, const Matrix& rows) const;
};

// Predictors' scores on the outcomes. Their parts along the shared noise are kept too, so that work
// on a few outcomes need not touch the others.
class Scores {
 public:
  Scores(const Design& x, const Noise& noise, Matrix values);

  const double* of(Index k) const { return values_[k]; }
  SparseVector row(Index j) const;
  // Each row, times the noise's precision, times the loadings.
  Vector along(const SparseVector& loadings) const;
  // Adds the outer product, with this sign.
  void add(const Vector& column, const SparseVector& loadings, double sign);

 private:
  const Kernels* kernels_;
  const Noise* noise_;
  Matrix values_, shared_;
};

// From residuals whose columns correlate as the scores do, and that stand for `count` rows. Only
// the principal components that exceed chance are taken to be shared, unless the outcomes are few
// and their correlations are clear.
Noise noise_of(const Design& x, Matrix residuals, double count, std::vector<Shape> shapes);

}  // namespace gofar::inference
