// The sum of single effects of Wang, Sarkar, Carbonetto and Stephens (2020), from a regression's
// sums of squares and products. Each effect is one predictor's, and has a normal prior of its own.
#pragma once

#include "design/design.hpp"
#include "inference/credible_set.hpp"
#include "inference/tails.hpp"

namespace gofar {

// Of the candidates. A column that does not vary has a diagonal of 0.
struct Sums {
  Indices numbers;  // among all the predictors, rising
  Matrix gram;
  Vector scores;
  std::vector<Tails> tails;
  Vector weights;                  // of the prior, with a mean of 1 over all the predictors
  double squares, count, caution;  // as in Regression
  Index others = 0;                // predictors that are no candidates
  double other_weight = 0;         // the sum of theirs
  double cutoff = 0;               // that none of their scores reaches, in standard errors

  double squared_correlation(Index j, Index c) const {
    const double scale = gram[j][j] * gram[c][c];
    return scale > 0 ? gram[j][c] * gram[j][c] / scale : 0;
  }

  // Candidate j's chi-square, for a score that has this variance.
  double square(Index j, double score, double score_variance) const {
    const double plain = score * score / score_variance;
    return plain < 2 ? plain : tails[j].square(score / std::sqrt(score_variance));
  }
};

struct Effect {
  Vector probabilities;   // that it is each candidate's
  double rest = 0;        // that it is one of the others'
  Vector means, image;    // of the coefficients, and the Gram matrix times those
  double prior = 0;       // its variance, over that of the noise
  double evidence = 0;    // the log Bayes factor against no effect
  double second = 0;      // the mean of b' G b
  double divergence = 0;  // of the posterior from the prior
  double explained = 0;   // b' G b, at the means
};

struct Posterior {
  std::vector<Effect> effects;
  double variance = 1;  // of the noise, with the caution
  double gain = 0;      // in the lower bound of the evidence, over no effects
};

constexpr Index most_effects = 100;

// Iterative Bayesian stepwise selection, from one effect for each entry of `start`.
Posterior sum_single_effects(const Runtime& runtime, const Kernels& kernels, const Sums& sums,
                             const SparseVector& start);

}  // namespace gofar
