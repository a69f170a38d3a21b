#include "inference/signals.hpp"

#include <map>

#include "common/algebra.hpp"

namespace gofar::inference {
namespace {

using Unsorted = std::vector<const DrawnEffect*>;

bool includes(const Indices& all, const Indices& some) {
  return std::all_of(some.begin(), some.end(),
                     [&](Index j) { return std::count(all.begin(), all.end(), j); });
}

// The likeliest candidates that are all linked, if they have the coverage. Duplicates stay
// together.
Indices members_of(const Vector& probabilities, const Region& region, double coverage) {
  Indices order = count_to(region.size()), set;
  std::stable_sort(order.begin(), order.end(),
                   [&](Index s, Index t) { return probabilities[s] > probabilities[t]; });
  double sum = 0, spare = std::reduce(probabilities.begin(), probabilities.end()) - coverage;
  for (Index s : order) {
    if (spare < 0 || probabilities[s] <= 0) break;
    if (sum >= coverage && probabilities[s] < (1 - 1e-6) * probabilities[set.back()]) break;
    if (std::all_of(set.begin(), set.end(), [&](Index t) { return region.are_linked(s, t); })) {
      set.push_back(s), sum += probabilities[s];
    } else {
      spare -= probabilities[s];
    }
  }
  return sum >= coverage ? set : Indices{};
}

// The scores of one set's members on outcome k, and their information, beside the leads of the
// other sets that move it: by least squares.
Vector estimates(const std::vector<CredibleSet>& sets, const CredibleSet& own, Index k,
                 const Region& region) {
  Indices leads;
  for (const CredibleSet& other : sets) {
    if (other.predictors[0] != own.predictors[0] &&
        std::count(other.outcomes.begin(), other.outcomes.end(), k))
      leads.push_back(other.predictors[0]);
  }
  const auto among = [&](const Indices& columns) {
    return matrix_of(length(leads), length(columns),
                     [&](Index a, Index b) { return region.correlations[leads[a]][columns[b]]; });
  };
  const Matrix links = among(own.predictors);
  const auto inverse = [](double value) { return value > 1e-6 ? 1 / value : 0; };
  const Matrix slopes = leads.empty() ? links : with_eigenvalues(among(leads), inverse) * links;
  Vector out;
  for (Index s = 0; s < length(own.predictors); ++s) {
    double score = region.scores[k][own.predictors[s]], information = 1;
    for (Index a = 0; a < length(leads); ++a)
      score -= slopes[s][a] * region.scores[k][leads[a]], information -= slopes[s][a] * links[s][a];
    out.push_back(information > 1e-6 ? score / information : std::nan(""));
  }
  return out;
}

// Fills in a set whose predictors are still positions among the candidates.
void describe(CredibleSet& set, const std::vector<CredibleSet>& sets, const Region& region) {
  std::vector<std::pair<Index, Vector>> found;
  for (Index k : set.outcomes) found.emplace_back(k, estimates(sets, set, k, region));
  std::stable_sort(found.begin(), found.end(), [](const auto& one, const auto& other) {
    return std::fmax(std::abs(one.second[0]), 0) > std::fmax(std::abs(other.second[0]), 0);
  });
  for (Index c = 0; c < length(found); ++c) set.outcomes[c] = found[c].first;
  set.effects = matrix_of(length(set.predictors), length(found), [&](Index s, Index c) {
    return found[c].second[s] * region.errors[found[c].first][set.predictors[s]];
  });
  for (Index j : set.predictors) {
    for (Index c : set.predictors)
      set.purity = std::min(set.purity, std::abs(region.correlations[j][c]));
  }
}

}  // namespace

std::vector<Signal> signals_of(const std::vector<Draw>& draws, const Region& region,
                               const Prior& prior, double least) {
  const double share = 1 / static_cast<double>(draws.size());
  std::map<Index, Vector> unsorted;  // each pattern's probabilities
  const auto add = [&](const DrawnEffect& one, double sign) {
    double* own = at_least(unsorted[one.pattern], region.size());
    for (Index s = 0; s < one.positions.size(); ++s)
      own[one.positions.index[s]] += sign * share * one.positions.value[s];
  };
  std::vector<Unsorted> left(draws.size());
  double count = 0;
  for (Index d = 0; d < length(draws); ++d) {
    for (const DrawnEffect& one : draws[d]) add(one, 1), left[d].push_back(&one), count += share;
  }
  std::vector<Signal> signals;
  for (Index tried = 0; count >= least && tried < 2 * most_effects; ++tried) {
    Index lead = 0, pattern = unsorted.begin()->first;
    for (const auto& [m, own] : unsorted) {
      const Index j = std::max_element(own.begin(), own.end()) - own.begin();
      if (own[j] > unsorted[pattern][lead]) lead = j, pattern = m;
    }
    std::map<Index, bool> is_alike;
    for (const auto& [m, own] : unsorted)
      is_alike[m] = share_an_outcome(prior.patterns[m], prior.patterns[pattern]);
    const auto similarity = [&](const DrawnEffect* one) {
      return is_alike[one->pattern] * region.are_linked(lead, one->position) *
             (std::abs(region.correlations[lead][one->position]) + 0.5 * (one->pattern == pattern));
    };
    Signal signal{pattern, Vector(region.size())};
    const double before = count;
    for (Unsorted& draw : left) {
      const auto best = std::max_element(draw.begin(), draw.end(), [&](auto one, auto other) {
        return similarity(one) < similarity(other);
      });
      if (best == draw.end() || similarity(*best) == 0) continue;
      // The probabilities of its position, given that it is linked to the lead.
      SparseVector positions = (*best)->positions;
      for (Index s = 0; s < positions.size(); ++s)
        positions.value[s] *= region.are_linked(lead, positions.index[s]);
      const double total = 1e-300 + std::reduce(positions.value.begin(), positions.value.end());
      for (Index s = 0; s < positions.size(); ++s)
        signal.probabilities[positions.index[s]] += share * positions.value[s] / total;
      add(**best, -1), draw.erase(best), count -= share;
    }
    unsorted[pattern][lead] = 0;
    if (before - count >= least) signals.push_back(std::move(signal));
  }
  return signals;
}

std::vector<CredibleSet> credible_sets(const Runtime& runtime, std::vector<Signal> signals,
                                       const Region& region, const Prior& prior, double coverage) {
  const auto top = [](const Signal& one) {
    return *std::max_element(one.probabilities.begin(), one.probabilities.end());
  };
  std::stable_sort(signals.begin(), signals.end(),
                   [&](const Signal& one, const Signal& other) { return top(one) > top(other); });
  std::vector<CredibleSet> sets;
  for (const Signal& signal : signals) {
    const Indices members = members_of(signal.probabilities, region, coverage);
    if (members.empty()) continue;
    const Pattern& pattern = prior.patterns[signal.pattern];
    // A vaguer effect with the same lead and no further outcomes only adjusts another's sizes.
    auto set = std::find_if(sets.begin(), sets.end(), [&](const CredibleSet& one) {
      return includes(members, one.predictors) &&
             (members.size() == one.predictors.size() ||
              (members[0] == one.predictors[0] && includes(one.outcomes, pattern.outcomes)));
    });
    if (set == sets.end()) {
      set = sets.insert(set, {members, {}, {}, {}, {}, 1});
      for (Index j : members) set->probabilities.push_back(signal.probabilities[j]);
    }
    set->loadings.push_back(pattern.loadings);
    for (Index k : pattern.outcomes) {
      if (!std::count(set->outcomes.begin(), set->outcomes.end(), k)) set->outcomes.push_back(k);
    }
  }
  runtime.for_each(length(sets), Runtime::heavy,
                   [&, bare = sets](Index s) { describe(sets[s], bare, region); });
  const auto strength = [&](const CredibleSet& set) {
    double sum = 0;
    for (Index k : set.outcomes) sum += std::pow(region.scores[k][set.predictors[0]], 2);
    return sum;
  };
  std::stable_sort(sets.begin(), sets.end(), [&](const auto& one, const auto& other) {
    return strength(one) > strength(other);
  });
  for (CredibleSet& set : sets) {
    for (Index& j : set.predictors) j = region.candidates[j];
  }
  return sets;
}

}  // namespace gofar::inference
