// The penalty of the joint refit, in standard errors of the score. That means the same thing in
// every component and every fold, so one level can be tuned for the whole model.
#pragma once

#include "penalty/penalty.hpp"

namespace gofar {

struct ScoreRule {
  // A sparse component keeps the coefficients whose scores exceed so many standard errors.
  double predictor_threshold, outcome_threshold;
  double concavity;      // 0 shrinks like the lasso; more leaves strong coefficients unshrunk
  bool shrinks = false;  // whether the penalty on a shrinks the component, or only directs it
  // A dense one is shrunk until the root mean square of its predictors' scores is this, which is
  // also its outcomes' threshold. Over several, that penalises the nuclear norm of their part of C.
  double dense_level = 0;
  // If above 0, each refit learns a sparse component's prior on its loadings, and this multiple of
  // that prior's threshold replaces `outcome_threshold`.
  double prior_multiple = 0;
  // Under a threshold below this, the loadings' concavity fades, and so they are shrunk.
  double soft_below = 0;
  // A component that has more non-zeros keeps its largest ones.
  Index max_predictors = std::numeric_limits<Index>::max();
  Index max_outcomes = std::numeric_limits<Index>::max();
};

class ScorePenalty final : public Penalty {
 public:
  ScorePenalty(const ScoreRule& rule, const Problem& problem) : rule_(rule), problem_(problem) {}
  BlockPenalty on_predictors(const Component& component) const override;
  BlockPenalty on_outcomes(const Component& component) const override;

  // Holds each component that is over a cap to its largest entries. Returns whether any was over.
  bool apply_caps(Model& model, Range components) const;
  // Lets them all choose their entries anew.
  static void lift_caps(Model& model);

 private:
  double outcome_level(const Component& component) const;

  ScoreRule rule_;
  const Problem& problem_;
};

}  // namespace gofar
