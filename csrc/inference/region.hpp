// All that fine-mapping knows of the data: some predictors' scores, and their correlations.
#pragma once

#include "common/types.hpp"
#include "inference/tails.hpp"

namespace gofar::inference {

// Two predictors are linked, and can carry one signal, if their correlation is at least this.
constexpr double least_correlation = 0.5;

// Effects B, in standard errors, give the scores the mean R B. Different regions, such as
// chromosomes, are independent.
struct Region {
  Indices candidates;         // among all the predictors
  Matrix correlations;        // R
  Matrix scores, errors;      // candidates x outcomes; an error is 0 where there is no information
  std::vector<Shape> shapes;  // each candidate's third and fourth moments
  Vector weights;             // the prior's, as shares of the region's
  double other_weight = 0;    // that of its predictors that are no candidates
  double cutoff = 1;          // that none of their scores reaches
  double share = 1;           // the region's, of all the prior's weight

  Index size() const { return length(candidates); }
  bool are_linked(Index j, Index c) const {
    return std::abs(correlations[j][c]) >= least_correlation;
  }
  // Candidate j's chi-square, for a score on outcomes whose noise has this shape.
  double square(Index j, double score, Shape noise) const {
    return normal_square(score, {shapes[j].skew * noise.skew, shapes[j].kurtosis * noise.kurtosis});
  }
};

}  // namespace gofar::inference
