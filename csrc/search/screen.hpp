// Where to look for the next component, from one product X' R.
#pragma once

#include "model/model.hpp"

namespace gofar {

// Two guesses at b. A component that one misses, the other tends to find.
struct Directions {
  Vector broad;  // the leading singular vector of the best predictors' scores
  Vector sharp;  // the outcome of the single largest score
};

// Screens one model, again and again as it grows.
class Screen {
 public:
  // An outcome that loads on no component keeps its null fit, and so its scores. If `remember` is
  // set those are kept, in single precision since they only rank the predictors.
  explicit Screen(bool remember = false) : remember_(remember) {}

  Directions operator()(const Model& model);

 private:
  bool remember_;
  std::vector<std::vector<float>> null_scores_;  // [outcome][predictor]
};

}  // namespace gofar
