// Where to look for the next component, from the leaders of X' R.
#pragma once

#include "design/leaders.hpp"
#include "search/leads.hpp"

namespace gofar {

// Two guesses. A component that one misses, the other tends to find.
struct Directions {
  Lead broad;
  Lead sharp;  // where no predictor has evidence enough, the outcome of the single largest score
};

// Screens one model, again and again as it grows. It keeps each outcome's leading predictors for as
// long as that outcome's fit stays much the same.
class Screen {
 public:
  // The model must have no components yet.
  explicit Screen(const Model& model);

  // Screens models[f] with screens[f], for each f of `which`, in one pass. The others get no leads.
  static std::vector<Directions> run(std::vector<Screen>& screens, Models& models, Range which);

  // A predictor that is like a hidden factor by chance would lead for ever, and give nothing. Once
  // one has, no likeness is trusted. Returns whether the next lead can therefore differ.
  bool learn_from_failed(const Model& model, const Lead& lead);

 private:
  bool trusts_likeness_ = true;

  struct Scores {
    Leaders leaders;         // with their scores in standard errors
    double gain = infinity;  // of the outcome's fit over its null one, when they were formed
  };
  struct Outcome {
    double null_loss;
    Scores null{}, latest{};
    const Scores* current = nullptr;
  };
  struct Pass;

  // Points each outcome at scores that still hold. Returns those for which new ones are needed.
  Indices recall(const Model& model);
  Scores& slot(const Model& model, Index k);
  double gain(const Model& model, Index k) const;
  // The predictors whose sums of weight(k, score) over the outcomes are largest in size.
  template <class Weight>
  Indices best_by(const Model& model, Index count, Weight weight) const;
  // Asks for the leaders of the stale outcomes, and of any hidden factors.
  void ask(const Model& model, const double* weights, Pass& pass, std::vector<Query>& queries);
  void hear(const Model& model, Leaders* answers, Pass& pass);
  Directions directions(const Model& model, const Pass& pass) const;

  std::vector<Outcome> outcomes_;
};

}  // namespace gofar
