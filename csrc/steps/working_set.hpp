// Chooses the predictors that coordinate descent visits, by checking the gradient of the others.
#pragma once

#include "penalty/penalty.hpp"
#include "steps/collapse.hpp"

namespace gofar {

// Whether a solve sees most predictors only in passes, and between those keeps to shortlists.
inline bool has_shortlists(const Design& x, const Penalty& penalty) {
  return x.is_wide() && !penalty.candidates();
}

// One check of some components, at the model's present state. On a wide X it covers their
// shortlists, which one pass renews for any number of checks.
class KktCheck {
 public:
  KktCheck(Model& model, Range components, const Penalty& penalty, bool trusts_shortlists);

  // Whether the shortlists must be renewed before `admit`.
  bool is_due() const { return is_due_; }
  // Makes that so, unless the check has covered every predictor. Returns whether it did.
  bool insist() { return is_due_ = is_partial_; }
  static void renew_shortlists(const std::vector<KktCheck*>& checks);

  // Rebuilds each component's working set from its non-zeros and the predictors whose gradient is
  // over `lookahead` times their threshold. Returns how many newcomers violate the optimality
  // conditions.
  Index admit(double lookahead);

 private:
  Model& model_;
  const Penalty& penalty_;
  Indices live_;
  Collapse collapse_;
  std::vector<Collapsed> sums_;
  bool has_shortlists_, is_due_ = false, is_partial_ = false;
};

}  // namespace gofar
