// Scores each chromosome beside the many small effects of the others. Among relatives, those make
// every marker look associated. In a mixed model they are noise, whose covariance is a multiple of
// K.
#pragma once

#include "inference/candidates.hpp"
#include "inference/kinship.hpp"
#include "inference/noise.hpp"

namespace gofar::inference {

class MixedModel {
 public:
  // `residuals` are what the outcomes have left beside any strong effects.
  MixedModel(const Regressions& outcomes, const Chromosomes& chromosomes, const Probes& probes,
             const Shares& shares, const Matrix& residuals);

  // For some of chromosome c's markers, with those effects put back. `weights` are the prior's.
  Region region(Index c, const Indices& allowed, const double* weights,
                const std::vector<SparseVector>& strong) const;

  Vector variances;  // of the noise
  Noise noise;

 private:
  Index group_of(Index c) const { return c % length(without_); }
  void find_noise(double count);
  void solve(const Matrix& residuals);
  void calibrate(const Probes& probes);
  Matrix turned_of(Index c, const Indices& markers) const;
  Matrix losses(Index c) const;
  Matrix kept(Index c, Matrix turned, const Vector& squares) const;
  Matrix standardised(Index c, const Matrix& turned, const Matrix& scores) const;
  Indices candidates_of(Index c, const Indices& allowed, const double* weights,
                        const std::vector<SparseVector>& strong) const;

  const Regressions& outcomes_;
  const Chromosomes& chromosomes_;
  Design& x_;
  const Axes axes_;
  std::vector<Kinship> without_;  // each group of chromosomes
  std::vector<Matrix> left_;      // of the outcomes, beside those polygenic effects
  Vector strengths_;
  Vector corrections_;  // by outcome: a marker's information, over what the axes say
};

}  // namespace gofar::inference
