// Spares a search from testing, in every iteration, the outcomes that are far from loading on a
// factor. Where most outcomes load on none, those tests would be most of its passes over Y.
#pragma once

#include "model/model.hpp"
#include "penalty/shrinkage.hpp"

namespace gofar {

class OutcomeScreen {
 public:
  // For component l's present factor. It forgets all that it saw if the factor has turned too far.
  OutcomeScreen(Model& model, Index l);

  // Whether outcome k has not changed since it was tested, and was then far from its threshold.
  bool is_far(Index k, const BlockPenalty& penalty) const;
  // Different outcomes may be noted at once. Without `information`, it is estimated.
  void note(Index k, double gradient, double information);

 private:
  const Model& model_;
  OutcomeGradients& gradients_;
  double scale_ = 1, mean_square_ = 0;  // of the factor; the first against the one that was kept
};

}  // namespace gofar
