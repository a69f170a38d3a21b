// The moves between one effect that outcomes share, and linked effects that each has to itself.
#include "inference/single_effects.hpp"

namespace gofar::inference {

constexpr Index most_parts = 25;  // the effects into which those of a pattern are tried apart

// Keeps the change if it raises the evidence, and returns whether it did.
bool SingleEffects::attempt(const std::function<void()>& change) {
  if (attempts_-- <= 0) return false;
  const double bound = lower_bound();
  SingleEffects before = *this;
  change();
  if (lower_bound() > bound + 0.1) return true;
  before.attempts_ = attempts_, *this = std::move(before);
  return false;
}

void SingleEffects::restart(const std::vector<Factor>& factors, const Indices& patterns) {
  const Indices& all = region_->candidates;
  std::vector<Effect> given;
  for (Index l = 0; l < length(factors); ++l) {
    const auto& [sizes, loadings] = factors[l];
    const double unit = loadings.value[0] / prior.patterns[patterns[l]].loadings.value[0];
    for (Index s = 0; s < sizes.size(); ++s) {
      const Index j = std::find(all.begin(), all.end(), sizes.index[s]) - all.begin();
      if (j == length(all) || length(given) == most_effects / 2) continue;
      given.push_back({patterns[l], {}, 0, Vector(all.size()), {}});
      given.back().means[j] = sizes.value[s] * unit;
    }
  }
  attempts_ = given.size() > 1;
  attempt([&] {
    while (!effects.empty()) remove(0);
    for (Effect& effect : given) insert(length(effects), std::move(effect));
    sweep(0, prior.size());
    settle();
  });
}

// Adds an effect near candidate j, with a new pattern that starts from j's own scores.
void SingleEffects::add_with_own_pattern(Index j) {
  const SparseVector scores = left_.row(j);
  const Index m = prior.add(fit_pattern(*noise_, {noise_->weighted(scores), 1}, scores).pattern);
  for (int step = 0; step < 3; ++step) {
    Effect effect = fitted(m, step > 0 ? remove(length(effects) - 1).variance : 0);
    if (effect.pattern < 0) return;
    insert(length(effects), std::move(effect));
    PatternScores sums{Vector(prior.outcomes)};
    add_scores(m, sums);
    if (sums.information > 0)
      set_pattern(m, fit_pattern(*noise_, sums, prior.patterns[m].loadings));
  }
}

// Tries each effect from `first` on with a pattern of its own: alone, and in place of a linked one
// too. What is joined goes last, and so is tried again.
void SingleEffects::join_from(Index first) {
  for (Index e = first, joins = 0; e < length(effects) && joins < most_effects;) {
    const Index lead = effects[e].lead;
    bool is_joined = false;
    for (Index f = length(effects) - 1; f >= first && !is_joined; --f) {
      const bool is_same = effects[f].pattern == effects[e].pattern;
      const bool is_established =
          prior.is_shared(effects[e].pattern) && prior.counts[effects[e].pattern] > 2;
      if (f == e ? is_established : is_same || !region_->are_linked(lead, effects[f].lead))
        continue;
      is_joined = attempt([&] {
        remove(std::max(e, f));
        if (f != e) remove(std::min(e, f));
        add_with_own_pattern(lead);
      });
      e -= is_joined && f < e;
    }
    is_joined ? ++joins : ++e;
  }
}

// The one whose scores on all the outcomes together are least explained.
Index SingleEffects::strongest_candidate() const {
  Vector squares(region_->size());
  for (Index k = 0; k < prior.outcomes; ++k) {
    const Vector scores = left_.along(prior.patterns[k].loadings);
    for (Index j = 0; j < length(squares); ++j)
      squares[j] += region_->square(j, scores[j], noise_->shapes[k]);
  }
  return std::max_element(squares.begin(), squares.end()) - squares.begin();
}

void SingleEffects::allow_for_distinct_causes(Index m, Vector& probabilities) const {
  const Pattern& pattern = prior.patterns[m];
  const auto effect = std::find_if(effects.begin(), effects.end(), [m](const Effect& one) {
    return one.pattern == m && one.is_clear();
  });
  const Index moved = length(pattern.outcomes), size = region_->size();
  if (m < prior.fixed || moved < 2 || prior.counts[m] != 1 || effect == effects.end()) return;
  const Index lead = effect->lead;
  const double mass = std::reduce(probabilities.begin(), probabilities.end());
  if (std::inner_product(probabilities.begin(), probabilities.end(), effect->probabilities.begin(),
                         0.0) == 0)
    return;
  const std::vector<double> loadings = pattern.loadings.dense(prior.outcomes).value;
  double total_odds = 1;
  for (Index k : pattern.outcomes) {
    // Its own likelihoods and the other outcomes', over those at the lead.
    const double precision = noise_->precision(k);
    const Vector left = left_.along({{k}, {1.0}});
    const auto square = [&](Index j) {
      return std::pow(left[j] + effect->image[j] * loadings[k] * precision, 2) / precision;
    };
    Vector own(size);
    double linked = 0, others = 0;
    for (Index j = 0; j < size; ++j) {
      if (!region_->are_linked(lead, j)) continue;
      const double ratio = std::exp(std::clamp((square(j) - square(lead)) / 2, -100.0, 100.0));
      own[j] = region_->weights[j] * ratio, linked += region_->weights[j];
      others += effect->probabilities[j] / ratio;
    }
    const double total = std::reduce(own.begin(), own.end());
    const double odds = distinct_odds / (moved - 1) * total / linked * others;
    for (Index j = 0; j < size; ++j) probabilities[j] += odds * mass * own[j] / total;
    total_odds += odds;
  }
  for (double& value : probabilities) value /= total_odds;
}

void SingleEffects::regroup() {
  // An attempt copies the scores and the effects, so a large region can afford fewer.
  attempts_ = std::max(
      most_parts, (Index{1} << 26) / (region_->size() * (prior.outcomes + 3 * length(effects))));
  for (Index m = prior.outcomes, patterns = prior.size(); m < patterns; ++m) {
    const auto is_member = [m](const Effect& one) { return one.pattern == m && one.is_clear(); };
    const Index members = std::count_if(effects.begin(), effects.end(), is_member);
    if (members == 0 || members < prior.counts[m] || members > most_parts) continue;
    attempt([&] {
      const bool is_few = members * length(prior.patterns[m].outcomes) <= most_parts;
      for (Index e = length(effects) - 1; e >= 0; --e) {
        // Other effects may only be making up for its loadings.
        const Index own = effects[e].pattern;
        const bool is_lone = !prior.is_shared(own) || prior.counts[own] <= 1;
        if (own == m ||
            (is_few && is_lone && share_an_outcome(prior.patterns[own], prior.patterns[m])))
          remove(e);
      }
      const Index first = length(effects);
      for (int count = 0; count < 3 && is_few; ++count) sweep(first, prior.outcomes);
      join_from(first);
    });
  }
  join_from(0);
  const auto add = [&] { add_with_own_pattern(strongest_candidate()); };
  while (length(effects) < most_effects && attempt(add)) continue;
}

}  // namespace gofar::inference
