#include "inference/fine_map.hpp"

#include <cmath>
#include <numeric>
#include <optional>

#include "design/leaders.hpp"
#include "inference/signals.hpp"
#include "model/model.hpp"

namespace gofar {
namespace {

constexpr Index few_predictors = 1536, most_candidates = 4096, leader_count = 1024;
constexpr Index noise_count = 256;  // of the residual's leaders, which are all taken
constexpr Index start_count = 256, spare_starts = 10, most_rounds = 8;
// A rival whose squared score is so far behind an effect's best has a 10,000th of its probability.
// A pass does not know each predictor's own standard error, and so allows a share besides.
constexpr double rival_margin = 18, rival_share = 0.8;

// The `count` largest entries, largest first.
SparseVector largest(const SparseVector& a, Index count) {
  Indices order = count_to(a.size());
  std::stable_sort(order.begin(), order.end(),
                   [&](Index s, Index t) { return std::abs(a.value[s]) > std::abs(a.value[t]); });
  SparseVector out;
  for (Index s = 0; s < std::min(count, a.size()); ++s)
    out.append(a.index[order[s]], a.value[order[s]]);
  return out;
}

// Both, sorted.
Indices with(Indices some, const Indices& others) {
  some.insert(some.end(), others.begin(), others.end());
  std::sort(some.begin(), some.end());
  some.erase(std::unique(some.begin(), some.end()), some.end());
  return some;
}

// One regression's way through the rounds.
class Mapper {
 public:
  Mapper(const Design& x, const Regression& regression, const Indices& usable,
         const Vector& weights, bool takes_all)
      : x_(x),
        regression_(regression),
        weights_(weights),
        usable_(length(usable)),
        start_(largest(regression.start, start_count)),
        information_(x.kernels().sum(regression.h, x.rows())),
        variance_(regression.squares / regression.count) {
    map.candidates = takes_all ? usable : with(start_.index, regression.wanted);
  }

  // What all the effects leave, and then what all but each one leave. The start is one effect.
  Matrix residuals() const {
    std::vector<SparseVector> effects;
    if (rounds_ == 0) effects.push_back(start_);
    for (const Effect& effect : map.effects) effects.push_back(among_all(effect.means));
    const Index n = x_.rows();
    Matrix out = Matrix::unset(n, 1 + length(effects));
    x_.runtime().for_each(length(effects), 8 * n,
                          [&](Index e) { regression_.image(x_, effects[e], out[1 + e]); });
    std::copy_n(regression_.r, n, out[0]);
    for (Index e = 1; e < out.columns(); ++e) x_.kernels().add(out[e], 0, -1, nullptr, out[0], n);
    for (Index e = 1; e < out.columns(); ++e) x_.kernels().add(out[0], 0, 1, nullptr, out[e], n);
    return out;
  }

  // Takes the leaders of those residuals. Returns whether to solve again.
  bool extend(Leaders* leaders, Index count) {
    const bool is_first = rounds_ == 0;
    const auto square = [&](const Leader& one) {
      return one.score * one.score / (information_ * variance_);
    };
    for (Index e = 0; e < count; ++e) std::sort(leaders[e].begin(), leaders[e].end());
    const double noise = 2 * std::log(static_cast<double>(usable_));
    const double floor = length(leaders[0]) > noise_count ? square(leaders[0][noise_count]) : 0;
    Indices wanted;
    bool matters = is_first;
    for (Index e = count - 1; e >= 0; --e) {
      if (leaders[e].empty()) continue;
      const double rival = rival_share * square(leaders[e][0]) - rival_margin;
      // Noise has its own leaders, and what the start hides has no effect yet.
      const double least =
          e == 0 ? floor : std::max(floor, is_first ? std::min(noise, rival) : rival);
      for (const Leader& leader : leaders[e]) {
        if (square(leader) < least) break;
        if (std::binary_search(map.candidates.begin(), map.candidates.end(), leader.predictor))
          continue;
        wanted.push_back(leader.predictor);
        matters = matters || square(leader) > 0.7 * noise;
      }
    }
    if (!matters) return false;
    wanted = with(std::move(wanted), map.candidates);
    if (length(wanted) > most_candidates || ++rounds_ > most_rounds) return map.is_complete = false;
    map.candidates = std::move(wanted);
    cutoff_ = std::sqrt(std::clamp(floor, 1e-6, noise + 1e-6));
    return true;
  }

  void solve() {
    const Sums& sums = sums_.emplace(summed());
    Posterior& best = map;
    best = sum_single_effects(x_.runtime(), x_.kernels(), sums, {});
    // Linked effects can hide each other from a search that starts with none.
    SparseVector start =
        largest(start_, std::min(most_effects, spare_starts + length(map.effects)));
    const auto first = map.candidates.begin();
    for (Index& j : start.index) j = std::lower_bound(first, map.candidates.end(), j) - first;
    if (start.size() > 0) {
      Posterior other = sum_single_effects(x_.runtime(), x_.kernels(), sums, start);
      if (other.gain > best.gain + regression_.handicap) best = std::move(other);
    }
    variance_ = best.variance;
    map.means.assign(map.candidates.size(), 0);
    for (const Effect& effect : map.effects)
      x_.kernels().add(effect.means.data(), 0, 1, nullptr, map.means.data(), length(map.means));
  }

  // Turns the last solution into probabilities and sets, and lets its sums go.
  void finish(double coverage, bool is_draft) {
    if (!sums_) return;
    Vector excluded(map.candidates.size(), 1.0);
    for (const Effect& effect : map.effects) {
      for (Index s = 0; s < length(excluded); ++s) excluded[s] *= 1 - effect.probabilities[s];
      if (sums_->other_weight > 0) map.rest += effect.rest / sums_->other_weight;
    }
    for (double value : excluded) map.inclusion.push_back(1 - value);
    const bool is_sampled = regression_.is_sampled && !is_draft && !map.effects.empty();
    const std::vector<Draw> draws =
        is_sampled ? draw_effects(x_, *sums_, map) : std::vector<Draw>();
    if (!draws.empty()) {
      Signals found = signals_of(draws, *sums_, map, coverage / 2);
      map.effects = std::move(found.effects), map.inclusion = std::move(found.inclusion);
    }
    for (const Effect& effect : map.effects)
      map.sets.push_back(credible_set(effect.probabilities, sums_->gram, coverage, !draws.empty()));
    sums_.reset();
  }

  FineMap map;

 private:
  SparseVector among_all(const Vector& values) const {
    return {map.candidates, {values.begin(), values.end()}};
  }

  Sums summed() {
    const Index size = length(map.candidates);
    Vector scores(size), weights(size);
    std::copy_n(x_.cross(map.candidates, {regression_.r})[0], size, scores.data());
    double other_weight = static_cast<double>(usable_);
    for (Index s = 0; s < size; ++s) other_weight -= weights[s] = weights_[map.candidates[s]];
    Sums sums{map.candidates,
              regression_.gram(x_, map.candidates),
              std::move(scores),
              regression_.tails(x_, map.candidates),
              std::move(weights),
              regression_.squares,
              regression_.count,
              regression_.caution,
              usable_ - size,
              size < usable_ ? std::max(0.0, other_weight) : 0,
              cutoff_};
    const double least = least_information * x_.kernels().sum(regression_.h, x_.rows());
    double trace = 0;
    for (Index s = 0; s < size; ++s) {
      if (sums.gram[s][s] <= least) sums.gram[s][s] = 0;
      trace += sums.gram[s][s];
    }
    if (trace > 0) information_ = trace / static_cast<double>(size);
    return sums;
  }

  const Design& x_;
  const Regression& regression_;
  const Vector& weights_;
  const Index usable_;
  const SparseVector start_;
  double information_, variance_;  // of a typical predictor, and of the noise
  std::optional<Sums> sums_;
  double cutoff_ = 1.5;
  Index rounds_ = 0;
};

template <class Test>
void erase_where(std::vector<Mapper*>& mappers, Test test) {
  mappers.erase(std::remove_if(mappers.begin(), mappers.end(), test), mappers.end());
}

void fetch_candidates(Design& x, const std::vector<Mapper*>& mappers) {
  Indices wanted;
  for (const Mapper* mapper : mappers)
    wanted.insert(wanted.end(), mapper->map.candidates.begin(), mapper->map.candidates.end());
  x.keep(wanted);
}

// One pass. Returns those that have more to do.
std::vector<Mapper*> extended(const Design& x, const std::vector<Mapper*>& mappers,
                              const double* weights) {
  if (mappers.empty()) return {};
  std::vector<Matrix> residuals(mappers.size());
  x.runtime().for_each(length(mappers), Runtime::heavy,
                       [&](Index m) { residuals[m] = mappers[m]->residuals(); });
  std::vector<Query> queries;
  for (const Matrix& own : residuals) {
    for (const double* r : columns_of(own)) queries.push_back({&x, r, leader_count, weights});
  }
  std::vector<Leaders> leaders = find_leaders(queries);
  std::vector<Mapper*> going;
  for (Index m = 0, first = 0; m < length(mappers); first += residuals[m++].columns()) {
    if (mappers[m]->extend(&leaders[first], residuals[m].columns())) going.push_back(mappers[m]);
  }
  return going;
}

}  // namespace

std::vector<FineMap> fine_map(Design& x, const std::vector<Regression>& regressions,
                              const double* weights, double coverage, bool is_draft) {
  Indices usable;
  Vector relative(x.columns()), exclusions(x.columns(), infinity);
  double total = 0;
  for (Index j = 0; j < x.columns(); ++j) {
    if (x.spread()[j] > 0 && weights[j] > 0) usable.push_back(j), total += weights[j];
  }
  for (Index j : usable) relative[j] = weights[j] * length(usable) / total, exclusions[j] = 1;
  const bool takes_all = length(usable) <= (x.is_wide() || is_draft ? noise_count : few_predictors);
  std::vector<Mapper> mappers;
  std::vector<Mapper*> going;
  for (const Regression& one : regressions)
    mappers.emplace_back(x, one, usable, relative, takes_all);
  for (Mapper& mapper : mappers) going.push_back(&mapper);
  fetch_candidates(x, going);
  if (!takes_all) extended(x, going, exclusions.data());
  while (!going.empty()) {
    erase_where(going, [](const Mapper* one) { return one->map.candidates.empty(); });
    fetch_candidates(x, going);
    x.runtime().for_each(length(going), Runtime::heavy, [&](Index m) {
      going[m]->solve();
      if (is_draft || takes_all) going[m]->finish(coverage, is_draft);
    });
    if (is_draft || takes_all) break;
    going = extended(x, going, exclusions.data());
  }
  x.runtime().for_each(length(mappers), Runtime::heavy,
                       [&](Index m) { mappers[m].finish(coverage, is_draft); });
  std::vector<FineMap> maps;
  for (Mapper& mapper : mappers) maps.push_back(std::move(mapper.map));
  return maps;
}

}  // namespace gofar
