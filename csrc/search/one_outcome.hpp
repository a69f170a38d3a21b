// One outcome by itself, for the effects that are fitted beside the factors.
#pragma once

#include "model/model.hpp"

namespace gofar {

class OneOutcome {
 public:
  OneOutcome(const Models& all, Index k);
  OneOutcome(const OneOutcome&) = delete;  // the models point into it

  // Outcome k of each model. Component 0 is all that the model's own components contribute, and
  // component 1 is zero: the one to fit.
  Models models;

 private:
  std::vector<Problem> problems_;
};

}  // namespace gofar
