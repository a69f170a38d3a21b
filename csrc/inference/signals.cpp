#include "inference/signals.hpp"

#include <cmath>
#include <numeric>

namespace gofar {
namespace {

constexpr double least_kinship = least_correlation * least_correlation;
constexpr double duplicate = 1 - 1e-9;

double sum(const Vector& values) { return std::reduce(values.begin(), values.end()); }

Index likeliest(const double* values, Index count) {
  return std::max_element(values, values + count) - values;
}

// Duplicates differ only by their weights, whatever was drawn.
class Duplicates {
 public:
  explicit Duplicates(const Sums& sums)
      : weights_(sums.weights), first_(count_to(length(weights_))) {
    for (Index j = 0; j < length(first_); ++j) {
      for (Index c = 0; c < j && first_[j] == j; ++c) {
        if (sums.squared_correlation(j, c) > duplicate) first_[j] = first_[c];
      }
    }
  }

  void share(Vector& values) const {
    Vector totals(values.size()), weights(values.size());
    for (Index j = 0; j < length(values); ++j)
      totals[first_[j]] += values[j], weights[first_[j]] += weights_[j];
    for (Index j = 0; j < length(values); ++j)
      values[j] = std::min(1.0, totals[first_[j]] * weights_[j] / weights[first_[j]]);
  }

 private:
  const Vector& weights_;
  Indices first_;
};

using Unsorted = std::vector<const DrawnEffect*>;

// Takes the effect that is most like the lead out of a draw, if any is, and adds the probabilities
// of its place, given that it is like the lead.
void take_nearest(Unsorted& draw, const Vector& kinship, double share, Vector& out) {
  const auto best = std::max_element(draw.begin(), draw.end(), [&](auto one, auto other) {
    return kinship[one->place] < kinship[other->place];
  });
  if (best == draw.end() || kinship[(*best)->place] < least_kinship) return;
  const SparseVector& places = (*best)->places;
  draw.erase(best);
  const auto near = [&](Index s) {
    return kinship[places.index[s]] < least_kinship ? 0 : places.value[s];
  };
  double total = 0;
  for (Index s = 0; s < places.size(); ++s) total += near(s);
  for (Index s = 0; s < places.size() && total > 0; ++s)
    out[places.index[s]] += share * near(s) / total;
}

}  // namespace

Signals signals_of(const std::vector<Draw>& draws, const Sums& sums, const Posterior& start,
                   double least) {
  const Index size = length(sums.scores);
  const double share = 1 / static_cast<double>(draws.size());
  Signals signals{{}, Vector(size)};
  std::vector<Unsorted> left(draws.size());
  for (Index d = 0; d < length(draws); ++d) {
    for (const DrawnEffect& one : draws[d]) {
      for (Index s = 0; s < one.places.size(); ++s)
        signals.inclusion[one.places.index[s]] += share * one.places.value[s];
      left[d].push_back(&one);
    }
  }
  const Duplicates duplicates(sums);
  Vector unsorted = signals.inclusion, kinship(size);
  while (sum(unsorted) >= least) {
    const Index lead = likeliest(unsorted.data(), size);
    for (Index j = 0; j < size; ++j) kinship[j] = sums.squared_correlation(lead, j);
    Effect effect;
    effect.probabilities.resize(size);
    for (Unsorted& draw : left) take_nearest(draw, kinship, share, effect.probabilities);
    for (Index j = 0; j < size; ++j)
      unsorted[j] = std::max(0.0, unsorted[j] - effect.probabilities[j]);
    unsorted[lead] = 0;
    if (sum(effect.probabilities) < least) continue;
    duplicates.share(effect.probabilities);
    // Its strength is that of the single effect that it is most like.
    double nearest = 0;
    for (const Effect& single : start.effects) {
      const double overlap =
          std::inner_product(kinship.begin(), kinship.end(), single.probabilities.begin(), 0.0);
      if (overlap > std::max(nearest, least_kinship))
        nearest = overlap, effect.evidence = single.evidence, effect.explained = single.explained;
    }
    signals.effects.push_back(std::move(effect));
  }
  duplicates.share(signals.inclusion);
  return signals;
}

}  // namespace gofar
