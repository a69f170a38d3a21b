#include "inference/fine_map.hpp"

#include <cmath>

#include "design/leaders.hpp"

namespace gofar {
namespace {

constexpr Index few_predictors = 1536, most_candidates = 4096, leader_count = 1024;
constexpr Index noise_count = 256;  // of the residual's leaders, which are all taken
constexpr Index start_count = 256, spare_starts = 10, most_rounds = 8;
// A rival whose squared score is so far behind an effect's best has a 10,000th of its probability.
// A pass does not know each predictor's own standard error, and so allows a share besides.
constexpr double rival_margin = 18, rival_share = 0.8;
constexpr double least_correlation = 0.5;
constexpr double tie = 1e-6;  // the relative difference between duplicates' probabilities
constexpr double least_information = 1e-9;  // of a column that the controls do not explain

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

Indices credible_set(const Vector& probabilities, const Matrix& gram, double coverage) {
  Indices set = count_to(length(probabilities));
  std::stable_sort(set.begin(), set.end(),
                   [&](Index s, Index t) { return probabilities[s] > probabilities[t]; });
  Index size = 0;
  double sum = 0;
  for (; size < length(set) && probabilities[set[size]] > 0; ++size) {
    const Index s = set[size];
    if (sum >= coverage && probabilities[s] < (1 - tie) * probabilities[set[size - 1]]) break;
    for (Index before = 0; before < size; ++before) {
      const Index t = set[before];
      if (std::abs(gram[s][t]) < least_correlation * std::sqrt(gram[s][s] * gram[t][t])) return {};
    }
    sum += probabilities[s];
  }
  set.resize(sum >= coverage ? size : 0);
  return set;
}

// One regression's way through the rounds.
class Mapper {
 public:
  Mapper(const Design& x, const Regression& regression, const Indices& usable, bool takes_all)
      : x_(x),
        regression_(regression),
        usable_(length(usable)),
        start_(largest(regression.start, start_count)),
        information_(x.kernels().sum(regression.h, x.rows())),
        variance_(regression.squares / regression.count) {
    map.candidates = takes_all ? usable : start_.index;
    std::sort(map.candidates.begin(), map.candidates.end());
    map.fitted.resize(x.rows());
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
    wanted.insert(wanted.end(), map.candidates.begin(), map.candidates.end());
    std::sort(wanted.begin(), wanted.end());
    wanted.erase(std::unique(wanted.begin(), wanted.end()), wanted.end());
    static_assert(start_count + 2 * leader_count <= most_candidates, "the first round must fit");
    if (length(wanted) > most_candidates || ++rounds_ > most_rounds) return map.is_complete = false;
    map.candidates = std::move(wanted);
    cutoff_ = std::sqrt(std::clamp(floor, 1e-6, noise + 1e-6));
    return true;
  }

  void solve(double coverage) {
    const Sums sums = summed();
    map.others = sums.others;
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
    Vector means(map.candidates.size());
    map.sets.clear();
    for (Effect& effect : map.effects) {
      flatten(effect, regression_.sharpness, map.others);
      map.sets.push_back(credible_set(effect.probabilities, sums.gram, coverage));
      x_.kernels().add(effect.means.data(), 0, 1, nullptr, means.data(), length(means));
    }
    x_.multiply(among_all(means), map.fitted.data());
  }

  FineMap map;

 private:
  SparseVector among_all(const Vector& values) const {
    return {map.candidates, {values.begin(), values.end()}};
  }

  Sums summed() {
    const Index size = length(map.candidates);
    const Matrix scores = x_.cross(map.candidates, {regression_.r});
    Sums sums{regression_.gram(x_, map.candidates),
              Vector(scores[0], scores[0] + size),
              regression_.squares,
              regression_.count,
              regression_.caution,
              usable_ - size,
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
  const Index usable_;
  const SparseVector start_;
  double information_, variance_;  // of a typical predictor, and of the noise
  double cutoff_ = 0;
  Index rounds_ = 0;
};

void fetch_candidates(Design& x, const std::vector<Mapper*>& mappers) {
  Indices wanted;
  for (const Mapper* mapper : mappers)
    wanted.insert(wanted.end(), mapper->map.candidates.begin(), mapper->map.candidates.end());
  x.keep(wanted);
}

// One pass. Returns those that have more to do.
std::vector<Mapper*> extended(const Design& x, const std::vector<Mapper*>& mappers,
                              const double* weights) {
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
  for (Index j = 0; j < x.columns(); ++j) {
    if (x.spread()[j] > 0 && std::isfinite(weights[j])) usable.push_back(j);
  }
  const bool takes_all = length(usable) <= (x.is_wide() || is_draft ? noise_count : few_predictors);
  std::vector<Mapper> mappers;
  std::vector<Mapper*> going;
  for (const Regression& one : regressions) mappers.emplace_back(x, one, usable, takes_all);
  for (Mapper& mapper : mappers) going.push_back(&mapper);
  fetch_candidates(x, going);
  if (!takes_all) going = extended(x, going, weights);
  while (!going.empty()) {
    going.erase(std::remove_if(going.begin(), going.end(),
                               [](const Mapper* one) { return one->map.candidates.empty(); }),
                going.end());
    fetch_candidates(x, going);
    x.runtime().for_each(length(going), Runtime::heavy,
                         [&](Index m) { going[m]->solve(coverage); });
    if (takes_all || is_draft) break;
    going = extended(x, going, weights);
  }
  std::vector<FineMap> maps;
  for (Mapper& mapper : mappers) maps.push_back(std::move(mapper.map));
  return maps;
}

}  // namespace gofar
