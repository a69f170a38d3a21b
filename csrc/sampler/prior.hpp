// What all the blocks share: the factors' loadings, and the mixture of each column of M.
#pragma once

#include "common/random.hpp"
#include "sampler/sweeps.hpp"

namespace gofar {

class Prior {
 public:
  // `sizes` is a guess at the variance that each column explains. No normal may give an outcome
  // more variance than its `limits`.
  Prior(Matrix loadings, Vector sizes, Vector limits, Index predictors, double rows);

  Index rank() const { return loadings_.columns(); }
  const Matrix& loadings() const { return loadings_; }
  // A S A': the covariances of the outcomes' effects, from those of the columns of M.
  Matrix of_outcomes(const Matrix& squares) const;

  // For the next sweeps, given the inverse of the residuals' covariance.
  Hyperparameters hyperparameters(const Matrix& precision, Random& random);
  // After so many sweeps, whose mean M' G M is `squares`.
  void draw_weights(const Tally& tally, Index sweeps, const Matrix& squares, Random& random);
  // From the factors' mean covariances over so many sweeps, with each other and with the residuals
  // (q x r), and the Cholesky factor of the residuals' own. Each factor's loadings have length 1.
  // Returns their change.
  Matrix draw_loadings(const Matrix& squares, const Matrix& on_residuals, const Matrix& noise_root,
                       Index sweeps, Random& random);
  void keep_factors(const Indices& kept);

 private:
  void space_variances();

  Matrix loadings_, weights_, variances_;
  Vector sizes_, limits_;
  Vector precisions_;  // of a coefficient of each column, in the likelihood
  double rows_;
};

// The columns of M that go with these factors.
Indices columns_with(const Indices& factors, Index rank, Index outcomes);

}  // namespace gofar
