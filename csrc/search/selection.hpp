// Chooses a point on a path from the folds' held-out losses.
#pragma once

#include "common/types.hpp"

namespace gofar {

enum class Selection {
  minimum,
  one_standard_error,  // of the loss itself, as in the paper
  paired,              // one standard error of the difference from the best loss
};

// losses[t][f] is fold f's mean held-out loss at step t; earlier steps are sparser. Each fold
// counts by its share of the held-out weight. Under `minimum`, the first step that has `kept_share`
// of the best one's gain is taken.
Index select_step(const std::vector<Vector>& losses, const Vector& shares, Selection rule,
                  double kept_share);

double pooled_loss(const Vector& losses, const Vector& shares);

}  // namespace gofar
