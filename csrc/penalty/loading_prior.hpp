// The prior on one factor's loadings. It moves some share of the outcomes, by amounts that are
// normal. Everything here is in standard errors.
#pragma once

#include "model/model.hpp"

namespace gofar {

// Turns x' r_k, for an x of unit spread, into a score in standard errors.
double score_unit(const Model& model, Index k);
Vector score_units(const Model& model);

// The log of the Bayes factor that one outcome is moved, under the least variance of the moves.
double log_bayes_factor(double score);

class LoadingPrior {
 public:
  // The likeliest for these scores, one for each outcome.
  explicit LoadingPrior(const Vector& scores);

  // The score above which an outcome is more likely moved than not.
  double threshold() const;
  // The one from which a loading starts to grow. The weaker the loadings, the less sharply the
  // scores part them from zeros, and the lower this is.
  double entry_threshold() const;

 private:
  double outcomes_, share_, variance_;
};

// The log of the Bayes factor for a factor with these scores. Its two strongest outcomes count as
// the third, so that a single pair is no evidence.
double evidence(Vector scores);

// Sets each sparse component's `loading_threshold`, from its factor's scores on all the outcomes.
// They allow for hidden factors, unless the component looks like one itself.
void learn_loading_priors(Model& model);

}  // namespace gofar
