// The effects of a category's levels, in one outcome's Newton step.
#pragma once

#include "model/model.hpp"
#include "steps/outcome_problem.hpp"

namespace gofar {

// No row is in two levels, so their block of the Hessian is diagonal. To eliminate it takes one
// pass over the rows for each of the other unknowns.
class LevelEffects {
 public:
  // Leaves outcome k's problem with the effects profiled out. `columns` are its terms'.
  void eliminate(const Model& model, Index k, const double* r, const double* h,
                 const Vectors& columns, double negligible, OutcomeProblem& others);
  // Back-substitutes once the others are solved, and returns what that adds to the step's size.
  double solve(const Problem& problem, const OutcomeProblem& others);
  // Writes the coefficients of the category's columns, at this length of the step.
  void set(double length, double* beta) const;

 private:
  // By level: the gradient, the Hessian's diagonal, and its entries with each other unknown.
  Vector gradient_, curvature_;
  std::vector<Vector> cross_;
  Vector start_, change_;  // of the coefficients
};

}  // namespace gofar
