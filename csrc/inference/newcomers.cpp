// The pass over X that finds further candidates: predictors that may have effects of their own,
// and the rivals of effects, which are those that could be the cause instead.
#include "design/leaders.hpp"
#include "inference/screening.hpp"
#include "model/model.hpp"

namespace gofar::inference {
namespace {

constexpr Index most_leaders = 1024;
constexpr double very_strong = 150;  // the square of an effect, in standard errors

// A rival whose squared score is so far behind an effect's best has a 10,000th of its probability.
// A pass does not know each predictor's own standard error, and so allows a share besides.
double least_rival(double best) { return 0.8 * best - 18; }

// Each vector's, strongest first, as far as they reach `least`.
std::vector<Leaders> leaders_of(const Design& x, const Request& request, const Matrix& vectors,
                                double least) {
  std::vector<Leaders> found(vectors.columns());
  if (request.is_window) {
    const Matrix scores = x.cross(request.predictors, columns_of(vectors));
    for (Index v = 0; v < length(found); ++v) {
      for (Index s = 0; s < scores.rows(); ++s) {
        const double score = scores[v][s] / x.spread()[request.predictors[s]];
        if (std::abs(score) > least)
          found[v].push_back({request.predictors[s], std::abs(score), score});
      }
    }
  } else {
    Vector exclusions(x.columns(), infinity);
    for (Index j : request.predictors) exclusions[j] = 1;
    std::vector<Query> queries;
    for (const double* r : columns_of(vectors))
      queries.push_back({&x, r, most_leaders, exclusions.data()});
    found = find_leaders(queries);
  }
  for (Leaders& own : found) {
    own.erase(std::remove_if(own.begin(), own.end(),
                             [=](const Leader& one) { return one.priority <= least; }),
              own.end());
    std::sort(own.begin(), own.end());
  }
  return found;
}

}  // namespace

// The effects whose rivals are still to be looked for. Those of a very strong one are closely
// linked to its lead, and so several such that are not linked to each other can share a search.
std::vector<Indices> Screening::searches() {
  std::vector<Indices> groups;
  if (!found_ || is_draft_) return groups;
  const std::vector<Effect>& effects = found_->in(0).effects;
  const Matrix& correlations = found_->regions()[0].correlations;
  for (Index e = 0; e < length(effects); ++e) {
    const Index lead = effects[e].lead;
    if (!searched_.emplace(lead, effects[e].pattern).second) continue;
    const auto has_room = [&](const Indices& group) {
      double sum = 0;
      for (Index f : group) sum += std::abs(correlations[lead][effects[f].lead]);
      return sum < 0.1 && std::min(effects[e].second, effects[group[0]].second) > very_strong;
    };
    const auto group = std::find_if(groups.begin(), groups.end(), has_room);
    (group == groups.end() ? groups.emplace_back() : *group).push_back(e);
  }
  return groups;
}

// Vectors whose products with a predictor are about standard normal, unless it has an effect: what
// is left along each of some patterns, and then the same with the effects of each search put back.
Matrix Screening::queries(const Noise& noise, const std::vector<Indices>& searches) const {
  const Index n = x_.rows();
  Prior prior(noise);
  for (const Factor& factor : factors_of(request_, outcomes_, variances_))
    prior.add(given_pattern(noise, factor.loadings));
  const Index patterns = prior.size();
  const auto effect = [&](Index e) -> const Effect& { return found_->in(0).effects[e]; };
  for (const Indices& own : searches)
    prior.add(found_->in(0).prior.patterns[effect(own[0]).pattern]);
  const Weights& typical = outcomes_.typical();
  Matrix standard(n, outcomes_.size()), out = Matrix::unset(n, prior.size());
  x_.runtime().for_each(outcomes_.size(), 4 * n, [&](Index k) {
    const double squares =
        x_.kernels().weighted_dot(residuals_[k], residuals_[k], outcomes_.sample.per_count, n);
    const double expected = variances_[k] * outcomes_[k].weights.trace;
    // Controls take as much of a predictor's information as of the squares.
    const double left = std::max(squares, expected / 2) / (expected + 1e-300);
    x_.kernels().add(residuals_[k], 0, 1 / std::sqrt(expected * left + 1e-300), nullptr,
                     standard[k], n);
  });
  const Scores rows(x_, noise, std::move(standard));
  x_.runtime().for_each(prior.size(), 50 * n, [&](Index m) {
    std::copy_n(rows.along(prior.patterns[m].loadings).data(), n, out[m]);
    if (m < patterns) return;
    SparseVector b;
    const auto put_back = [&](Index s, double size) {
      if (size != 0) b.append(candidates_.numbers[s], size / std::sqrt(candidates_.gram[s][s]));
    };
    const Indices& own = searches[m - patterns];
    for (Index s = 0; s < candidates_.size() && own.size() == 1; ++s)
      put_back(s, effect(own[0]).means[s]);
    for (Index s = 0; s < length(own) && own.size() > 1; ++s)
      put_back(effect(own[s]).lead, std::sqrt(very_strong));
    Matrix fitted = Matrix::unset(n, 1);
    candidates_.multiply(b, fitted[0]);
    x_.kernels().add(typical.times(std::move(fitted))[0], 0, 1 / typical.total, nullptr, out[m], n);
  });
  return out;
}

// Takes one pass. After the first, it returns no predictors unless one of them stands out from
// noise.
Indices Screening::newcomers(const Noise& noise, bool is_first) {
  const std::vector<Indices> groups = searches();
  const Matrix vectors = queries(noise, groups);
  const Index patterns = vectors.columns() - length(groups);
  // Noise takes about so many scores beyond the cutoff, and seldom one beyond `notable`.
  const double tests = length(request_.predictors) * static_cast<double>(patterns);
  const double notable = 0.8 * 2 * std::log(tests);
  cutoff_ = std::sqrt(
      std::max(1.0, 2 * std::log(tests / (leader_count * std::min<Index>(patterns, 4))) - 2));
  if (is_draft_) cutoff_ = std::sqrt(std::max(cutoff_ * cutoff_, notable - 3));
  const std::vector<Leaders> leaders = leaders_of(x_, request_, vectors, cutoff_);
  std::vector<std::pair<double, Index>> ranked;
  for (Index j : is_first ? request_.wanted : Indices{}) ranked.emplace_back(-infinity, j);
  bool matters = is_first;
  for (Index v = 0; v < length(leaders); ++v) {
    const Leaders& own = leaders[v];
    const bool is_pooled = v >= patterns && groups[v - patterns].size() > 1;
    for (Index s = 0; s < length(own); ++s) {
      const double square = own[s].score * own[s].score;
      const bool is_rival =
          square > least_rival(is_pooled ? very_strong : own[0].score * own[0].score);
      if (is_draft_ ? s >= leader_count / 2 : !is_rival && (v >= patterns || s >= leader_count))
        break;
      if (candidates_.has(own[s].predictor)) continue;
      ranked.emplace_back(-square, own[s].predictor);
      matters = matters || square > notable;
    }
  }
  if (!found_ && ranked.empty()) return {request_.predictors[0]};
  std::sort(ranked.begin(), ranked.end());
  Indices more;
  std::unordered_map<Index, int> seen;
  for (const auto& [rank, j] : ranked) {
    if (matters && seen[j]++ == 0) more.push_back(j);
  }
  return more;
}

}  // namespace gofar::inference
