#include "steps/own_intercept.hpp"

#include "model/residuals.hpp"

namespace gofar {

Frozen with_intercept(const Family& family, const Frozen& parameters, double shift) {
  constexpr double most_shift = 200;  // beyond which a baseline could overflow
  std::vector<double> shifted = parameters;
  family.absorb(std::clamp(shift, -most_shift, most_shift), shifted.data(), length(shifted));
  return shifted;
}

OwnIntercept::OwnIntercept(const Model& model, Index k, const Vectors& terms)
    : family_(model.problem().families[k]), start_(model.estimate().parameters[k]) {
  const RowLoops loops = model.problem().row_loops();
  const Residuals own(model, k, Residuals::with_curvatures);
  residual_sum_ = loops.sum(own[0]), curvature_sum_ = model.totals(k).curvature + 1e-300;
  for (const double* term : terms) overlaps_.push_back(loops.dot(term, 0, own.curvatures[0]));
}

Frozen OwnIntercept::after(const OutcomeProblem& step, double length) const {
  double pull = residual_sum_;
  for (const OutcomeProblem::Unknown& one : step.unknowns) pull -= overlaps_[one.term] * one.change;
  return length > 0 ? with_intercept(*family_, start_, length * pull / curvature_sum_) : start_;
}

}  // namespace gofar
