// The intercept of an outcome that has a baseline, where the controls have no column of ones. It is
// the baseline's level, and an outcome's step profiles it out.
#pragma once

#include "model/model.hpp"
#include "steps/outcome_problem.hpp"

namespace gofar {

// Those parameters, as if Theta were higher by `shift`.
Frozen with_intercept(const Family& family, const Frozen& parameters, double shift);

class OwnIntercept {
 public:
  // For a step in the coefficients of these terms.
  OwnIntercept(const Model& model, Index k, const Vectors& terms);

  // What the intercept takes of a term's sum with the residuals, and of a pair's with the
  // curvatures.
  double gradient(Index t) const { return overlaps_[t] * residual_sum_ / curvature_sum_; }
  double second(Index s, Index t) const { return overlaps_[s] * overlaps_[t] / curvature_sum_; }
  // The outcome's parameters, after this much of the step.
  Frozen after(const OutcomeProblem& step, double length) const;

 private:
  const Family* family_;
  Frozen start_;
  double residual_sum_, curvature_sum_;
  Vector overlaps_;  // each term's sum with the curvatures
};

}  // namespace gofar
