#include "penalty/ridge.hpp"

#include "model/rotation.hpp"

namespace gofar {

BlockPenalty Ridge::on_predictors(const Component& component) const {
  return {problem_.predictor_weights, 0, strength_ * squared_norm(component.b)};
}

BlockPenalty Ridge::on_outcomes(const Component& component) const {
  return {nullptr, 0, strength_ * squared_norm(component.a.value)};
}

void Ridge::balance(Model& model, Range components) const {
  if (components.size() > 1) orthogonalise(model, components, Orthogonal::coefficients);
}

}  // namespace gofar
