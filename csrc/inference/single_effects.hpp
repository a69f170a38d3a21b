// The sum of single effects of Wang, Sarkar, Carbonetto and Stephens (2020), in one region. Each
// effect takes the pattern with the most evidence, and a normal prior of its own for its size.
#pragma once

#include <functional>
#include <utility>

#include "inference/prior.hpp"
#include "inference/region.hpp"

namespace gofar::inference {

constexpr Index most_effects = 256;
// The odds that two outcomes which one locus moves have distinct, linked causes rather than one. A
// further outcome's are this over the number before it, as in a Chinese restaurant process.
constexpr double distinct_odds = 1;

struct Effect {
  Index pattern = -1;
  Vector probabilities;   // that it is each candidate's
  double rest = 0;        // that it is another predictor's
  Vector means, image;    // of its sizes, and the correlations times those
  double variance = 0;    // of the prior for its size
  double evidence = 0;    // the log Bayes factor against no effect, with its pattern's weight
  double second = 0;      // the mean square of its size
  double divergence = 0;  // of its position and its size from their prior
  Index lead = 0;         // its likeliest candidate

  // Only such effects count in the prior.
  bool is_clear() const { return evidence > 2; }
};

// Iterative Bayesian stepwise selection. `x` lends its kernels and threads.
class SingleEffects {
 public:
  SingleEffects(const Design& x, const Region& region, const Noise& noise);

  // Updates the effects, and adds and drops some, until the evidence settles.
  void settle();
  // Tries to start from some factors' effects instead, in standard errors and with these patterns.
  // Effects that are added one at a time can miss linked ones whose signs differ.
  void restart(const std::vector<Factor>& factors, const Indices& patterns);
  // Tries each shared pattern's effects apart, and linked effects together. An update does neither.
  void regroup();
  // Where one effect alone has a shared pattern, each of its outcomes may yet have a linked cause
  // of its own. This mixes in the probabilities of those.
  void allow_for_distinct_causes(Index m, Vector& probabilities) const;

  // Adds what the effects with pattern m say of its loadings.
  void add_scores(Index m, PatternScores& sums) const;
  void set_pattern(Index m, const FittedPattern& fitted);
  // Takes the region's own clear effects out of the prior's counts, or puts them in.
  void count_effects(Prior& counted, double sign) const;

  bool is_full() const { return length(effects) == most_effects; }

  Prior prior;  // whose counts include this region's
  std::vector<Effect> effects;

 private:
  using Ranking = std::vector<std::pair<double, Index>>;  // of patterns, best first

  Effect fitted(Index m, double variance) const;
  void weigh(Effect& effect, const Vector& squares) const;
  Effect best_effect(const Ranking& ranking, const Effect& before) const;
  double rank(Index m, const double* scores, Range positions) const;
  Ranking patterns_for(const Effect& effect, Index patterns) const;
  bool keep(Index e, Effect effect);
  void insert(Index e, Effect effect);
  Effect remove(Index e);
  void shift(const Effect& effect, double sign);
  void sweep(Index first, Index patterns);
  double log_prior(Index e, const Prior& so_far) const;
  double lower_bound() const;

  bool attempt(const std::function<void()>& change);
  void add_with_own_pattern(Index j);
  void join_from(Index first);
  Index strongest_candidate() const;

  const Design* x_;
  const Region* region_;
  const Noise* noise_;
  Scores left_;         // what the effects leave
  double fit_ = 0;      // their expected log likelihood
  Index attempts_ = 0;  // that may still be made
};

}  // namespace gofar::inference
