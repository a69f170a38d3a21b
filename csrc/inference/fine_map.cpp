#include "inference/fine_map.hpp"

#include <map>

namespace gofar::inference {
namespace {

constexpr int rounds = 6;
constexpr double expected_effects = 4;  // in all the regions, before any has been seen

// Where there are no draws: each effect's probabilities, times the chance that it exists with its
// pattern. That chance is smaller in a region that is `expected` to have less than one effect.
std::vector<Signal> signals_of(const SingleEffects& found, double expected) {
  std::vector<Signal> signals;
  for (const Effect& effect : found.effects) {
    const double others = 1 / std::min(1.0, expected) - found.prior.weight(effect.pattern);
    const double presence = 1 / (1 + others * std::exp(-effect.evidence));
    for (double& value :
         signals.emplace_back(Signal{effect.pattern, effect.probabilities}).probabilities)
      value *= presence;
  }
  return signals;
}

Vector inclusion_in(const std::vector<Draw>& draws, Index size) {
  Vector inclusion(size), own(size);
  for (const Draw& draw : draws) {
    for (const auto& [position, pattern, positions] : draw) {
      for (Index s = 0; s < positions.size(); ++s)
        own[positions.index[s]] += (1 - own[positions.index[s]]) * positions.value[s];
    }
    for (Index j = 0; j < size; ++j) inclusion[j] += std::exchange(own[j], 0) / length(draws);
  }
  return inclusion;
}

}  // namespace

FineMapper::FineMapper(const Design& x, std::vector<Region> regions, Noise noise,
                       const std::vector<Factor>& factors, bool is_draft)
    : x_(x), regions_(std::move(regions)), noise_(std::move(noise)) {
  for (const Region& region : regions_) found_.emplace_back(x, region, noise_);
  Prior shared(noise_);
  // A factor's first effects pay no price: none of them alone might afford it.
  Indices patterns;
  for (const auto& [sizes, loadings] : factors) {
    const bool is_shared = loadings.size() > 1;
    patterns.push_back(is_shared ? shared.add(given_pattern(noise_, loadings)) : loadings.index[0]);
    shared.count(patterns.back(), is_shared);
  }

  for (int round = 0; round < (noise_.outcomes() == 1 || is_draft ? 1 : rounds); ++round) {
    x.runtime().for_each(length(found_), Runtime::heavy, [&](Index r) {
      found_[r].prior = shared;
      if (round > 0 && round % 2 == 0) found_[r].regroup();
      found_[r].settle();
      if (round == 0 && !is_draft) found_[r].restart(factors, patterns);
    });
    learn_patterns(shared);
    if (round >= 2 && length(found_) == 1 && found_[0].is_full()) break;
  }
}

// Gathers the patterns that regions have made, refits all the shared ones, and counts their
// effects.
void FineMapper::learn_patterns(Prior& shared) {
  const Index known = shared.size();
  shared.counts.assign(known, 0), shared.total = 0;
  for (SingleEffects& own : found_) {
    std::map<Index, Index> numbers;
    for (Effect& effect : own.effects) {
      const Index m = effect.pattern;
      if (m >= known && !numbers.count(m)) numbers[m] = shared.add(own.prior.patterns[m]);
      if (m >= known) effect.pattern = numbers[m];
    }
    own.count_effects(shared, 1);
  }
  for (SingleEffects& own : found_) own.prior = shared;
  for (Index m = shared.fixed; m < shared.size(); ++m) {
    PatternScores sums{Vector(shared.outcomes)};
    for (const SingleEffects& own : found_) own.add_scores(m, sums);
    if (!(sums.information > 0)) continue;
    const FittedPattern fitted = fit_pattern(noise_, sums, shared.patterns[m].loadings);
    shared.patterns[m] = fitted.pattern;
    for (SingleEffects& own : found_) own.set_pattern(m, fitted);
  }
}

std::vector<SparseVector> FineMapper::coefficients(double least_evidence,
                                                   double least_share) const {
  std::vector<SparseVector> out(noise_.outcomes());
  for (Index r = 0; r < length(regions_); ++r) {
    const Region& region = regions_[r];
    Matrix sizes(region.size(), length(out));
    for (const Effect& effect : found_[r].effects) {
      const SparseVector& loadings = found_[r].prior.patterns[effect.pattern].loadings;
      const double least = least_share * effect.probabilities[effect.lead];
      for (Index j = 0; j < region.size() && effect.evidence > least_evidence; ++j) {
        for (Index s = 0; s < loadings.size() && effect.probabilities[j] > least; ++s)
          sizes[loadings.index[s]][j] += effect.means[j] * loadings.value[s];
      }
    }
    for (Index k = 0; k < length(out); ++k) {
      for (Index j = 0; j < region.size(); ++j) {
        if (sizes[k][j] != 0)
          out[k].append(region.candidates[j], sizes[k][j] * region.errors[k][j]);
      }
    }
  }
  return out;
}

std::vector<FineMap> FineMapper::maps(double coverage, double elsewhere) const {
  std::vector<FineMap> maps(regions_.size());
  x_.runtime().for_each(length(maps), Runtime::heavy, [&](Index r) {
    const Region& region = regions_[r];
    const SingleEffects& found = found_[r];
    Prior others = found.prior;
    found.count_effects(others, -1);
    const double expected = region.share * (expected_effects + elsewhere + others.total);
    std::vector<Draw> draws;
    if (noise_.outcomes() > 1 && !found.effects.empty())
      draws = draw_effects(x_, region, noise_, found, expected);
    std::vector<Signal> signals = draws.empty()
                                      ? signals_of(found, expected)
                                      : signals_of(draws, region, found.prior, coverage / 2);
    Vector inclusion = inclusion_in(draws, region.size());
    for (Index e = 0; e < length(signals) && draws.empty(); ++e) {
      for (Index j = 0; j < region.size(); ++j)
        inclusion[j] += (1 - inclusion[j]) * signals[e].probabilities[j];
      if (region.other_weight > 0) maps[r].rest += found.effects[e].rest / region.other_weight;
    }
    for (Signal& signal : signals)
      found.allow_for_distinct_causes(signal.pattern, signal.probabilities);
    maps[r].sets = credible_sets(x_.runtime(), std::move(signals), region, found.prior, coverage);
    maps[r].inclusion = {region.candidates, {inclusion.begin(), inclusion.end()}};
    maps[r].is_complete = !found.is_full();
  });
  return maps;
}

}  // namespace gofar::inference
