// The prior on which outcomes an effect moves. An effect is one predictor's, and is a size times
// the loadings of a pattern.
#pragma once

#include "inference/noise.hpp"

namespace gofar::inference {

struct Pattern {
  // Posterior means. With their variances, they give an effect of size 1 an information of 1.
  SparseVector loadings;
  Indices outcomes;  // that it surely moves, or else the likeliest
  Shape shape;       // of a score along it
  double price = 0;  // the log evidence that its loadings use up, which its first effect pays
};

inline bool share_an_outcome(const Pattern& one, const Pattern& other) {
  const Indices &a = one.outcomes, &b = other.outcomes;
  return std::find_first_of(a.begin(), a.end(), b.begin(), b.end()) != a.end();
}

// What a pattern's effects say of its loadings v. With the noise's precision P, their log
// likelihood is v' scores - information v' P v / 2.
struct PatternScores {
  Vector scores;
  double information = 0;
};

// One of a fit's factors. Predictor j's effect on outcome k is its size times that loading.
struct Factor {
  SparseVector sizes, loadings;
};

// Loadings that were chosen elsewhere, such as a factor's. Their price is not yet known.
Pattern given_pattern(const Noise& noise, SparseVector loadings);

// By mean-field variational Bayes, under a spike-and-slab prior that is learned with them. The
// sizes of the pattern's effects must then be multiplied by `scale`.
struct FittedPattern {
  Pattern pattern;
  double scale;
};
FittedPattern fit_pattern(const Noise& noise, const PatternScores& given,
                          const SparseVector& start);

// A Chinese restaurant process: an effect favours the patterns that other effects have.
struct Prior {
  explicit Prior(const Noise& noise);

  std::vector<Pattern> patterns;  // first each outcome alone, and then the shared ones
  Vector counts;                  // of the effects that have each
  double total = 0;               // of those counts
  Index outcomes, fixed;          // the first so many patterns are not learned

  Index size() const { return length(patterns); }
  bool is_shared(Index m) const { return m >= outcomes; }
  Index add(Pattern pattern);
  void count(Index m, double effects) { counts[m] += effects, total += effects; }
  // The probability that one more effect has pattern m, and the price that it must then pay.
  double weight(Index m) const;
  double price(Index m) const { return counts[m] > 0 ? 0 : patterns[m].price; }
  double log_weight(Index m) const { return std::log(weight(m)) - price(m); }
  // The log probability that a first effect moves some given outcomes, which are so many.
  double log_choice(Index moved) const;
};

double dot(const SparseVector& a, const Vector& b);

}  // namespace gofar::inference
