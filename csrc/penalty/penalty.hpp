// The penalties that components are fitted under. Each says what it costs to move one block while
// the other stays fixed, which is all that the solver asks.
#pragma once

#include "model/model.hpp"
#include "penalty/shrinkage.hpp"

namespace gofar {

class Penalty {
 public:
  virtual ~Penalty() = default;
  virtual BlockPenalty on_predictors(const Component& component) const = 0;
  virtual BlockPenalty on_outcomes(const Component& component) const = 0;
  // The only predictors that can enter, or null for all.
  virtual const Indices* candidates() const { return nullptr; }
  // Called before each block, to rewrite the components without changing C.
  virtual void balance(Model&, Range) const {}
};

// The paper's: alpha lambda |W o C|_1 + (1 - alpha) lambda |C|^2, with W the outer product of the
// two weight vectors.
class AdaptiveElasticNet final : public Penalty {
 public:
  AdaptiveElasticNet() = default;
  AdaptiveElasticNet(Vector predictor_weights, Vector outcome_weights, double l1_ratio);
  // W = |start|^-gamma, times the problem's penalty factors.
  static AdaptiveElasticNet adapted_to(const Component& start, const Problem& problem, double gamma,
                                       double l1_ratio);

  BlockPenalty on_predictors(const Component& component) const override;
  BlockPenalty on_outcomes(const Component& component) const override;
  const Indices* candidates() const override { return &candidates_; }
  double value(const Component& component) const;

  // The entry of C that the gradient pulls on hardest, and the lambda from which it stays zero.
  struct Entry {
    Index predictor = -1, outcome = -1;
    double lambda = 0;
  };
  Entry steepest_entry(const Model& model) const;
  // Whether some entry has no L1 penalty, so that no lambda makes the component zero.
  bool has_free_entries() const;

  double lambda = 0;

 private:
  Vector predictor_weights_, outcome_weights_;
  Indices candidates_;
  double l1_ratio_ = 1;
};

// Keeps the coefficients whose scores exceed so many standard errors. That means the same thing in
// every component and every fold, so one threshold can be tuned for the whole model.
struct ScoreRule {
  double predictor_threshold, outcome_threshold;
  double concavity;  // 0 shrinks like the lasso; more leaves strong coefficients unshrunk
};

class ScorePenalty final : public Penalty {
 public:
  ScorePenalty(const ScoreRule& rule, const Problem& problem) : rule_(rule), problem_(problem) {}
  BlockPenalty on_predictors(const Component& component) const override;
  BlockPenalty on_outcomes(const Component& component) const override;

 private:
  ScoreRule rule_;
  const Problem& problem_;
};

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
