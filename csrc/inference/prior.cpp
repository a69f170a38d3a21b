#include "inference/prior.hpp"

#include "model/model.hpp"

namespace gofar::inference {
namespace {

constexpr double sure = 0.9;  // the probability from which an outcome is said to be moved

// Scales it to an information of 1, of which the loadings' variances give `spread` before that.
// Returns what they were divided by.
double standardise(const Noise& noise, Pattern& pattern, double spread) {
  SparseVector& loadings = pattern.loadings;
  const Vector weighted = noise.weighted(loadings);
  const double scale = std::sqrt(dot(loadings, weighted) + spread + 1e-300);
  // These are exact for outcomes that are independent, and for copies of one.
  for (Index s = 0; s < loadings.size(); ++s) {
    const Index k = loadings.index[s];
    const double v = loadings.value[s] /= scale, share = v * weighted[k] / scale;
    pattern.shape.skew += share * v * noise.shapes[k].skew;
    pattern.shape.kurtosis += share * v * v * noise.shapes[k].kurtosis;
  }
  return scale;
}

double log_ratio(double a, double b) { return a > 0 ? a * std::log(a / b) : 0; }

}  // namespace

double dot(const SparseVector& a, const Vector& b) {
  double sum = 0;
  for (Index s = 0; s < a.size(); ++s) sum += a.value[s] * b[a.index[s]];
  return sum;
}

Pattern given_pattern(const Noise& noise, SparseVector loadings) {
  Pattern pattern{loadings, {}, {}, infinity};
  const double mean_square = squared_norm(loadings.value) / loadings.size();
  for (Index s = 0; s < loadings.size(); ++s) {
    if (4 * loadings.value[s] * loadings.value[s] >= mean_square)
      pattern.outcomes.push_back(loadings.index[s]);
  }
  standardise(noise, pattern, 0);
  return pattern;
}

FittedPattern fit_pattern(const Noise& noise, const PatternScores& given,
                          const SparseVector& start) {
  const Index q = noise.outcomes(), rank = noise.shared.columns();
  std::vector<double> v = start.dense(q).value;
  Vector along(rank), chances(q), seconds(q), variances(q);
  for (Index c = 0; c < rank; ++c)
    along[c] = std::inner_product(v.begin(), v.end(), noise.shared[c], 0.0);
  double share = 0.5, slab = squared_norm(v) / (share * q) + 1e-300;
  for (int sweep = 0; sweep < 10; ++sweep) {
    for (Index k = 0; k < q; ++k) {
      const double precision = noise.precision(k);
      double others = (noise.own[k] - precision) * v[k];
      for (Index c = 0; c < rank; ++c) others -= noise.shared[c][k] * along[c];
      const double variance = variances[k] = 1 / (given.information * precision + 1 / slab);
      const double mean = variance * (given.scores[k] - given.information * others);
      const double odds = share / (1 - share) * std::sqrt(variance / slab);
      chances[k] = odds / (odds + std::exp(-mean * mean / (2 * variance)));
      seconds[k] = chances[k] * (mean * mean + variance);
      for (Index c = 0; c < rank; ++c) along[c] += noise.shared[c][k] * (chances[k] * mean - v[k]);
      v[k] = chances[k] * mean;
    }
    const double moved = std::reduce(chances.begin(), chances.end());
    share = (moved + 1) / (q + 2), slab = std::reduce(seconds.begin(), seconds.end()) / moved;
  }
  Pattern pattern;
  const double likeliest = *std::max_element(chances.begin(), chances.end());
  // Their common scale is free: the effects' sizes pay for that.
  const double charged = std::max(0.0, 1 - 1 / std::reduce(chances.begin(), chances.end()));
  double spread = 0;
  for (Index k = 0; k < q; ++k) {
    pattern.price += log_ratio(chances[k], share) + log_ratio(1 - chances[k], 1 - share) +
                     charged * chances[k] * std::log(slab / variances[k]) / 2;
    spread += noise.precision(k) * (seconds[k] - v[k] * v[k]);
    if (chances[k] > 0.01 * likeliest) pattern.loadings.append(k, v[k]);
    if (chances[k] >= std::min(sure, likeliest)) pattern.outcomes.push_back(k);
  }
  const double scale = standardise(noise, pattern, spread);
  return {std::move(pattern), scale};
}

Prior::Prior(const Noise& noise) : outcomes(noise.outcomes()) {
  for (Index k = 0; k < outcomes; ++k)
    add({{{k}, {1 / std::sqrt(noise.precision(k))}}, {k}, noise.shapes[k]});
  // An effect on what the outcomes measure in common moves them as their noise does.
  if (noise.common.size() > 0) patterns[add(given_pattern(noise, noise.common))].price = 0;
  fixed = size();
}

Index Prior::add(Pattern pattern) {
  patterns.push_back(std::move(pattern)), counts.push_back(0);
  return size() - 1;
}

double Prior::weight(Index m) const {
  if (outcomes == 1) return 1;
  // Half of all first effects move one outcome alone.
  return (is_shared(m) ? std::max(counts[m], 0.5) : counts[m] + 0.5 / outcomes) / (total + 1);
}

double Prior::log_choice(Index moved) const {
  const double share = (moved + 1.0) / (outcomes + 2);
  return std::log(0.5) + (moved == 1
                              ? -std::log(outcomes)
                              : moved * std::log(share) + (outcomes - moved) * std::log1p(-share));
}

}  // namespace gofar::inference
