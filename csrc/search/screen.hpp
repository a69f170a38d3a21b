// Where to look for the next component, from the leaders of X' R.
#pragma once

#include <optional>

#include "design/leaders.hpp"
#include "search/directions.hpp"

namespace gofar {

// Initial directions for a further component. What one misses, another tends to find.
struct Directions {
  Direction singular_vector;  // the leading one, of the best predictors' scores
  // Where no predictor has evidence enough, this is the outcome of the single largest score.
  Direction best_predictor;
  // If that predictor was taken for a hidden factor: the best with the hidden factors removed.
  std::optional<Direction> beyond_hidden{};
};

class Screen;
struct Screening {
  Model* model;
  Screen* screen;
};

// Screens one model, again and again as it grows. It keeps each outcome's leading predictors for as
// long as that outcome's fit stays much the same.
class Screen {
 public:
  // The model must have no components yet.
  explicit Screen(const Model& model);

  // The memory that a screen takes, once it has the leaders of every outcome.
  static Index bytes(Index predictors, Index outcomes);

  // All of them in one pass over X.
  static std::vector<Directions> run(const std::vector<Screening>& screenings);

 private:
  struct Scores {
    Leaders leaders;  // with their scores in standard errors
    double gain;      // of the outcome's fit over its null one, when they were formed
  };
  struct Outcome {
    double null_loss;
    // Shared, so that a snapshot's copy of the screen is small. `current` is one of the other two.
    std::shared_ptr<const Scores> null{}, latest{}, current{};
  };
  struct Pass;
  class Share;

  // Points each outcome at scores that still hold. Returns those for which new ones are needed.
  Indices recall(const Model& model);
  double gain(const Model& model, Index k) const;
  // The predictors whose sums of weight(k, score) over the outcomes are largest in size.
  template <class Weight>
  Indices best_by(const Model& model, Index count, Weight weight) const;
  // Finds the leaders of the stale outcomes, and of any hidden factors.
  static void renew_leaders(const std::vector<Screening>& screenings, std::vector<Pass>& passes);
  // Those whose exact scores are needed.
  void choose_predictors(const Model& model, Pass& pass) const;
  Directions directions(const Model& model, const Pass& pass) const;

  std::vector<Outcome> outcomes_;
};

}  // namespace gofar
