// The penalty of a reduced-rank fit.
#pragma once

#include "penalty/penalty.hpp"

namespace gofar {

// strength |C|^2 / 2, over all the components being fitted.
class Ridge final : public Penalty {
 public:
  Ridge(double strength, const Problem& problem) : strength_(strength), problem_(problem) {}
  BlockPenalty on_predictors(const Component& component) const override;
  BlockPenalty on_outcomes(const Component& component) const override;
  // Orthogonal components have no cross terms in |C|^2.
  void balance(Model& model, Range components) const override;

 private:
  double strength_;
  const Problem& problem_;
};

}  // namespace gofar
