#include "inference/single_effects.hpp"

#include "model/model.hpp"

namespace gofar::inference {
namespace {

constexpr Index usual_effects = 10;  // beyond which a new one must be clear
constexpr Index most_sweeps = 50, tried_patterns = 3;
constexpr double settled_gain = 5e-3;

void sort_best(std::vector<std::pair<double, Index>>& ranking) {
  std::partial_sort(ranking.begin(), ranking.begin() + std::min(length(ranking), tried_patterns),
                    ranking.end());
}

}  // namespace

SingleEffects::SingleEffects(const Design& x, const Region& region, const Noise& noise)
    : prior(noise), x_(&x), region_(&region), noise_(&noise), left_(x, noise, region.scores) {}

// The probabilities and the evidence, under the effect's variance.
void SingleEffects::weigh(Effect& effect, const Vector& squares) const {
  const double rate = effect.variance / (1 + effect.variance) / 2,
               root = std::sqrt(1 + effect.variance);
  const double top = rate * *std::max_element(squares.begin(), squares.end());
  // The others have the mean Bayes factor of normal scores below the cutoff.
  const double reach = region_->cutoff / std::sqrt(2.0);
  effect.rest = region_->other_weight * std::exp(-top) * std::erf(reach / root) / std::erf(reach);
  double total = effect.rest + 1e-300;
  for (Index j = 0; j < length(squares); ++j) {
    const double exponent = rate * squares[j] - top;
    total += effect.probabilities[j] =
        exponent > -60 ? region_->weights[j] * std::exp(exponent) / root : 0;
  }
  for (double& value : effect.probabilities) value /= total;
  effect.rest /= total;
  effect.evidence = top + std::log(total);
}

// An effect with pattern m, for what the others leave. Its variance steps towards the one with the
// most evidence: from this one, or from 0 by way of the widest that could have.
Effect SingleEffects::fitted(Index m, double variance) const {
  const Vector scores = left_.along(prior.patterns[m].loadings);
  const Index size = length(scores);
  Vector squares(size);
  for (Index j = 0; j < size; ++j)
    squares[j] = region_->square(j, scores[j], prior.patterns[m].shape);
  Effect effect{m, Vector(size), 0, Vector(size), {}, variance};
  if (variance == 0) effect.variance = *std::max_element(squares.begin(), squares.end()) - 1;
  for (int steps = variance > 0 ? 2 : 12;; --steps) {
    if (!(effect.variance > 0)) return {};
    weigh(effect, squares);
    const double next = x_->kernels().dot(squares.data(), 1, effect.probabilities.data(), size);
    if (steps == 0 || std::abs(next - effect.variance) < 0.01 * effect.variance) break;
    effect.variance = next;
  }
  const double kept = effect.variance / (1 + effect.variance);
  for (Index j = 0; j < size; ++j) {
    const double mean = kept * scores[j], probability = effect.probabilities[j];
    if (std::abs(probability * mean) > 1e-5) effect.means[j] = probability * mean;
    effect.second += probability * (mean * mean + kept);
    if (probability > effect.probabilities[effect.lead]) effect.lead = j;
  }
  effect.divergence = x_->kernels().dot(effect.means.data(), 0, scores.data(), size) -
                      effect.second / 2 - effect.evidence;
  effect.evidence += prior.log_weight(m);
  return effect;
}

// The best of those with the first few of these patterns.
Effect SingleEffects::best_effect(const Ranking& ranking, const Effect& before) const {
  Effect best;
  for (Index s = 0;
       s < std::min(length(ranking), tried_patterns) && -ranking[s].first > best.evidence; ++s) {
    const Index m = ranking[s].second;
    Effect one = fitted(m, m == before.pattern ? before.variance : 0);
    if (one.evidence > best.evidence) best = std::move(one);
  }
  return best;
}

// Minus the most evidence that any of these scores could give for pattern m.
double SingleEffects::rank(Index m, const double* scores, Range positions) const {
  double top = 0;
  for (Index j = positions.first; j < positions.last; ++j) {
    if (const double score = scores[j - positions.first]; score * score > top)
      top = std::max(top, region_->square(j, score, prior.patterns[m].shape));
  }
  return -top / 2 - prior.log_weight(m);
}

// Its own pattern, and those that do best at its lead.
SingleEffects::Ranking SingleEffects::patterns_for(const Effect& effect, Index patterns) const {
  const Vector weighted = noise_->weighted(left_.row(effect.lead));
  Ranking ranking;
  for (Index m = 0; m < patterns; ++m) {
    const double score = dot(prior.patterns[m].loadings, weighted);
    ranking.emplace_back(
        m == effect.pattern ? -infinity : rank(m, &score, {effect.lead, effect.lead + 1}), m);
  }
  sort_best(ranking);
  return ranking;
}

// With sign 1, takes its part out of the scores and into the log likelihood. -1 undoes that.
void SingleEffects::shift(const Effect& effect, double sign) {
  const SparseVector& loadings = prior.patterns[effect.pattern].loadings;
  if (sign < 0) left_.add(effect.image, loadings, 1);
  const Vector scores = left_.along(loadings);
  fit_ += sign * (x_->kernels().dot(effect.means.data(), 0, scores.data(), length(scores)) -
                  effect.second / 2);
  if (sign > 0) left_.add(effect.image, loadings, -1);
}

void SingleEffects::insert(Index e, Effect effect) {
  Vectors columns;
  Vector scales;
  for (Index j = 0; j < region_->size(); ++j) {
    if (effect.means[j] != 0)
      columns.push_back(region_->correlations[j]), scales.push_back(effect.means[j]);
  }
  effect.image.assign(region_->size(), 0);
  double* image = effect.image.data();
  x_->runtime().for_blocks(region_->size(), 512, length(columns), [&](Range rows) {
    x_->kernels().mix(operands(columns, length(columns)), scales.data(), 0, &image, 1, rows.first,
                      rows.last);
  });
  shift(effect, 1);
  prior.count(effect.pattern, effect.is_clear());
  effects.insert(effects.begin() + e, std::move(effect));
}

Effect SingleEffects::remove(Index e) {
  Effect effect = std::move(effects[e]);
  effects.erase(effects.begin() + e);
  shift(effect, -1);
  prior.count(effect.pattern, -1.0 * effect.is_clear());
  return effect;
}

void SingleEffects::count_effects(Prior& counted, double sign) const {
  for (const Effect& effect : effects) counted.count(effect.pattern, sign * effect.is_clear());
}

// An effect with next to no evidence would add its prior weight to every probability.
bool SingleEffects::keep(Index e, Effect effect) {
  x_->runtime().check();
  const double least = std::max(1e-3, (1 - region_->other_weight) / region_->size());
  const bool is_kept = effect.evidence > least && (e < usual_effects || effect.is_clear());
  if (is_kept) insert(e, std::move(effect));
  return is_kept;
}

// Updates the effects from `first` on, and then adds more, with any of the first so many patterns.
void SingleEffects::sweep(Index first, Index patterns) {
  for (Index e = first; e < length(effects);) {
    const Effect before = remove(e);
    e += keep(e, best_effect(patterns_for(before, patterns), before));
  }
  const auto ranked = [&](Index m) {
    return std::pair(rank(m, left_.along(prior.patterns[m].loadings).data(), {0, region_->size()}),
                     m);
  };
  Ranking ranking(patterns);
  x_->runtime().for_each(patterns, 16 * region_->size(), [&](Index m) { ranking[m] = ranked(m); });
  // A new effect seldom helps another pattern, so only those that come first are ranked again.
  Indices ranked_at(patterns, length(effects));
  while (length(effects) < most_effects) {
    sort_best(ranking);
    const auto last = ranking.begin() + std::min(patterns, tried_patterns);
    const auto stale = std::find_if(ranking.begin(), last, [&](const auto& one) {
      return std::exchange(ranked_at[one.second], length(effects)) != length(effects);
    });
    if (stale != last) {
      *stale = ranked(stale->second);
    } else if (!keep(length(effects), best_effect(ranking, {}))) {
      break;
    }
  }
}

void SingleEffects::settle() {
  double bound = lower_bound();
  for (Index count = 0; count < most_sweeps && (count < 3 || !is_full()); ++count) {
    sweep(0, prior.size());
    const double before = std::exchange(bound, lower_bound());
    if (std::abs(bound - before) < settled_gain * (1 + length(effects) * (prior.outcomes > 1)))
      break;
  }
}

// Of effect e's pattern and position, given the effects before it. It may be one more anywhere, or
// lie among the predictors that are linked to others, and move further outcomes of the same locus.
double SingleEffects::log_prior(Index e, const Prior& so_far) const {
  const Index m = effects[e].pattern, lead = effects[e].lead;
  if (!effects[e].is_clear()) return so_far.log_weight(m);
  Index clear = 1, moved = 0;
  bool overlaps = false;
  for (Index f = 0; f < e; ++f) {
    clear += effects[f].is_clear();
    if (!effects[f].is_clear() || !region_->are_linked(lead, effects[f].lead)) continue;
    const Pattern& other = prior.patterns[effects[f].pattern];
    moved += length(other.outcomes),
        overlaps = overlaps || share_an_outcome(other, prior.patterns[m]);
  }
  const double anywhere = so_far.log_weight(m) + std::log(clear);  // their order is free
  const Index own = length(prior.patterns[m].outcomes);
  if (moved == 0 || overlaps || moved + own > prior.outcomes) return anywhere;
  double linked = 1e-300;
  for (Index j = 0; j < region_->size(); ++j)
    linked += region_->weights[j] * region_->are_linked(lead, j);
  const double sizes =
      so_far.price(m) > 0 ? std::max(0.0, so_far.price(m) + prior.log_choice(own)) : 0;
  // Causes are told apart only at odds of 2 to 1. Short of that, their set allows for both.
  return std::max(anywhere, std::log(distinct_odds / (2 * moved * linked)) +
                                prior.log_choice(moved + own) - prior.log_choice(moved) - sizes);
}

// Of the log evidence, over no effects.
double SingleEffects::lower_bound() const {
  Prior so_far = prior;
  count_effects(so_far, -1);
  double bound = fit_;
  for (Index e = 0; e < length(effects); ++e) {
    bound += log_prior(e, so_far) - effects[e].divergence;
    so_far.count(effects[e].pattern, effects[e].is_clear());
  }
  return bound;
}

void SingleEffects::add_scores(Index m, PatternScores& sums) const {
  const Kernels& kernels = x_->kernels();
  const Index size = region_->size();
  Vector means(size), image(size);
  for (const Effect& effect : effects) {
    if (effect.pattern != m) continue;
    kernels.add(effect.means.data(), 0, 1, nullptr, means.data(), size);
    kernels.add(effect.image.data(), 0, 1, nullptr, image.data(), size);
    sums.information +=
        effect.second - kernels.dot(effect.means.data(), 0, effect.image.data(), size);
  }
  if (!any_nonzero(means)) return;
  const double explained = kernels.dot(means.data(), 0, image.data(), size);
  SparseVector products = prior.patterns[m].loadings.dense(prior.outcomes);
  for (Index k = 0; k < prior.outcomes; ++k)
    products.value[k] =
        explained * products.value[k] + kernels.dot(left_.of(k), 0, means.data(), size);
  kernels.add(noise_->weighted(products).data(), 0, 1, nullptr, sums.scores.data(), prior.outcomes);
  sums.information += explained;
}

void SingleEffects::set_pattern(Index m, const FittedPattern& fitted) {
  for (const Effect& effect : effects) {
    if (effect.pattern == m) shift(effect, -1);
  }
  prior.patterns[m] = fitted.pattern;
  for (Effect& effect : effects) {
    if (effect.pattern != m) continue;
    for (Index j = 0; j < region_->size(); ++j)
      effect.means[j] *= fitted.scale, effect.image[j] *= fitted.scale;
    effect.second *= fitted.scale * fitted.scale, effect.variance *= fitted.scale * fitted.scale;
    shift(effect, 1);
  }
}

}  // namespace gofar::inference
