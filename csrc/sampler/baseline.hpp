// All of a model but the effects of X, which the sampler holds.
#pragma once

#include "steps/newton.hpp"

namespace gofar {

class Baseline {
 public:
  // From a fit with no components. `controls` begin with its own, and must outlive this.
  Baseline(const Model& null, const Columns& controls, const Control& control);
  Baseline(const Baseline&) = delete;  // the model points into it

  // Fits the controls, the families' parameters and the dispersions again, beside these effects.
  void follow(const Columns& effects);
  const Model& model() const { return model_; }

 private:
  const Problem& with_own_terms(const Columns& controls);

  Problem problem_;
  Columns given_offset_;
  Matrix offset_;
  Control control_;
  Model model_;
};

}  // namespace gofar
