// From a few promising predictors' exact scores to guesses at the next component's loadings.
#pragma once

#include "model/hidden.hpp"

namespace gofar {

// The initial direction of a component: a guess at its loadings b.
// On a wide X it comes with predictors to start on.
struct Direction {
  Vector b;
  double threshold = -1;  // of its prior, in standard errors
  bool allows_for_hidden = false;
  std::shared_ptr<const Shortlist> shortlist{};
};

// The directions over the rows that a new factor should add to: the model's own factors, and then
// the hidden ones. They are orthonormal, and are held times the roots of the rows' weights.
class KnownFactors {
 public:
  // The model must have its hidden factors.
  explicit KnownFactors(const Model& model);

  Index factors() const { return factors_; }
  Index size() const { return weighted_.columns(); }
  // As residuals are held, and so as X is multiplied by them.
  const Matrix& weighted() const { return weighted_; }
  // The parts of some residuals along each: outcomes x size.
  Matrix parts_of(const Vectors& residuals) const;
  // Those residuals without them.
  Matrix removed_from(const Vectors& residuals) const;

 private:
  const Design& x_;
  Index factors_;
  Matrix plain_, weighted_;
};

// All that the directions need of the residuals, from one pass over them.
class ExactScores {
 public:
  ExactScores(const Model& model, Indices predictors, const KnownFactors& known);

  // Those of predictor j at unit spread, one an outcome.
  const double* of(Index j) const;
  // The residuals' parts along the known factors.
  const Matrix& parts() const { return parts_; }

 private:
  Indices predictors_;
  Matrix scores_, parts_;
};

// The leading singular vector of these predictors' scores.
Direction singular_vector(const Model& model, const Indices& predictors, const ExactScores& exact);

// The scores of the one predictor that has the most evidence over all the outcomes. If none has
// more than chance and the hidden factors give, b is all zeros. With `may_be_hidden`, a predictor
// that correlates with the hidden factors beyond chance is taken to be one of them, and so is
// scored with them left in.
Direction best_predictor(const Model& model, const Indices& predictors, const ExactScores& exact,
                         const KnownFactors& known, bool may_be_hidden);

}  // namespace gofar
