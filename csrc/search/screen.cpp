#include "search/screen.hpp"

#include <cmath>

#include "steps/shortlist.hpp"

namespace gofar {
namespace {

// Enough predictors to show a weak factor, and few enough that p of noise cannot hide a sparse one.
constexpr Index best_count = 64;
// The scores that are kept of an outcome. Past these, a predictor adds only noise to a sum.
constexpr Index leader_count = 1024, wide_leader_count = 512;
constexpr int power_iterations = 30;
constexpr double settled = 0.9999;  // the cosine between one iteration and the next
// On a wide X, an outcome's scores serve until its gain in log-likelihood has changed by so much.
constexpr double stale_share = 0.25, stale_gain = 10;

// The leading right singular vector of the matrix whose rows are the columns of `scores`.
Vector leading_direction(const Matrix& scores, const Kernels& loops) {
  const Index q = scores.rows();
  const Vectors columns = columns_of(scores);
  const Operands all = operands(columns, scores.columns());
  Vector v(scores[0], scores[0] + q), next(q), along(all.count);
  const double* vector = v.data();
  double* out = next.data();
  for (int iteration = 0; iteration < power_iterations; ++iteration) {
    std::fill(next.begin(), next.end(), 0.0), std::fill(along.begin(), along.end(), 0.0);
    loops.products(all, &vector, 1, 0, q, along.data(), 0);
    loops.mix(all, along.data(), 0, &out, 1, 0, q);
    const double norm = std::sqrt(squared_norm(next));
    if (norm == 0) return next;
    const double agreement = loops.dot(vector, 0, out, q) / norm;
    for (Index k = 0; k < q; ++k) v[k] = next[k] / norm;
    if (iteration > 0 && agreement > settled) break;
  }
  return v;
}

// Turns x_j' r_k, at unit spread, into a score in standard errors.
double score_unit(const Model& model, Index k) {
  const double variance = model.totals(k).curvature * model.excess_variance(k) / model.precision(k);
  return variance > 0 ? 1 / std::sqrt(variance) : 0;
}

bool is_null(const Model& model, Index k) {
  const auto& components = model.estimate().components;
  return std::all_of(components.begin(), components.end(),
                     [k](const Component& c) { return c.b[k] == 0; });
}

// 1, or infinity for a predictor that is excluded.
Vector exclusions(const Problem& problem) {
  Vector weights(problem.predictors());
  for (Index j = 0; j < length(weights); ++j)
    weights[j] = std::isinf(problem.predictor_weights[j]) ? infinity : 1;
  return weights;
}

}  // namespace

Screen::Screen(const Model& model) {
  for (Index k = 0; k < model.problem().outcomes(); ++k)
    outcomes_.push_back({model.totals(k).loss});
}

double Screen::gain(const Model& model, Index k) const {
  return outcomes_[k].null_loss - model.totals(k).loss;
}

Screen::Scores& Screen::slot(const Model& model, Index k) {
  return is_null(model, k) ? outcomes_[k].null : outcomes_[k].latest;
}

Indices Screen::recall(const Model& model) {
  Indices stale;
  for (Index k = 0; k < length(outcomes_); ++k) {
    Outcome& outcome = outcomes_[k];
    const double now = gain(model, k);
    const auto holds = [&](const Scores& scores) {
      if (std::isinf(scores.gain)) return false;
      if (!model.problem().design->is_wide()) return now == scores.gain;
      return std::abs(now - scores.gain) <=
             stale_share * std::max(now, scores.gain) + stale_gain / model.precision(k);
    };
    const bool is_still_null = is_null(model, k) && std::isfinite(outcome.null.gain);
    outcome.current = is_still_null           ? &outcome.null
                      : holds(outcome.latest) ? &outcome.latest
                      : holds(outcome.null)   ? &outcome.null
                                              : nullptr;
    if (!outcome.current) stale.push_back(k);
  }
  return stale;
}

template <class Weight>
Indices Screen::best_by(const Model& model, Index count, Weight weight) const {
  Vector sums(model.problem().predictors());
  for (Index k = 0; k < length(outcomes_); ++k) {
    for (const Leader& leader : outcomes_[k].current->leaders)
      sums[leader.predictor] += weight(k, leader.score);
  }
  Leaders all;
  for (Index j = 0; j < length(sums); ++j) {
    if (sums[j] != 0) all.push_back({j, std::abs(sums[j]), 0});
  }
  Indices best(std::min(count, length(all)));
  std::nth_element(all.begin(), all.begin() + length(best), all.end());
  std::sort(all.begin(), all.begin() + length(best));
  for (Index s = 0; s < length(best); ++s) best[s] = all[s].predictor;
  return best;
}

Directions Screen::directions(const Model& model, const Indices& best) const {
  const Problem& problem = model.problem();
  const Design& x = *problem.design;
  const Index q = problem.outcomes();
  Directions found{{Vector(q)}, {Vector(q)}};
  if (best.empty()) return found;
  const Matrix products = x.cross(best, columns_of(model.residual()));
  Matrix scores(q, length(best));
  Vector units(q);
  Leader sharpest{0, 0, 0};
  Index sharp = 0;
  for (Index k = 0; k < q; ++k) {
    units[k] = score_unit(model, k);
    for (Index s = 0; s < length(best); ++s)
      scores[s][k] = products[k][s] * units[k] / x.spread()[best[s]];
    for (const Leader& leader : outcomes_[k].current->leaders) {
      if (leader < sharpest) sharpest = leader, sharp = k;
    }
  }
  found.sharp.b[sharp] = sharpest.pull > 0;

  Vector& broad = found.broad.b = leading_direction(scores, problem.kernels());
  for (Index k = 0; k < q; ++k) {
    // From scores to coefficients. An outcome with next to no curvature, such as one that never
    // occurs, has a score made of rounding error.
    const double curvature = model.totals(k).curvature, least = 1e-6 * model.observed_weight(k);
    broad[k] = curvature > least && units[k] > 0 ? broad[k] / (units[k] * curvature) : 0;
  }
  const double norm = std::sqrt(squared_norm(broad));
  for (double& b : broad) b = norm > 0 ? b / norm : 0;

  if (!x.is_wide()) return found;
  for (Lead* lead : {&found.broad, &found.sharp}) {
    auto seeds = std::make_shared<Shortlist>();
    seeds->predictors =
        best_by(model, shortlist_size(x, best_count / 2), [&](Index k, double score) {
          return units[k] > 0 ? score * lead->b[k] * model.precision(k) / units[k] : 0;
        });
    std::sort(seeds->predictors.begin(), seeds->predictors.end());
    lead->shortlist = std::move(seeds);
  }
  return found;
}

std::vector<Directions> Screen::run(std::vector<Screen>& screens, const Models& models,
                                    Range which) {
  const Problem& problem = models[0].problem();
  const Runtime& runtime = problem.runtime();
  const Index count = which.last,
              kept = problem.design->is_wide() ? wide_leader_count : leader_count;
  const Vector weights = exclusions(problem);
  std::vector<Query> queries;
  std::vector<Indices> stale(count), best(count);
  Indices firsts(count);
  for (Index f = which.first; f < count; ++f) {
    firsts[f] = length(queries);
    for (Index k : stale[f] = screens[f].recall(models[f]))
      queries.push_back(
          {models[f].problem().design, models[f].residual()[k], kept, weights.data()});
  }
  std::vector<Leaders> leaders = find_leaders(queries);
  runtime.for_each(which.size(), Runtime::heavy, [&](Index place) {
    const Index f = which.first + place;
    for (Index s = 0; s < length(stale[f]); ++s) {
      const Index k = stale[f][s];
      Scores& scores = screens[f].slot(models[f], k) = {std::move(leaders[firsts[f] + s]),
                                                        screens[f].gain(models[f], k)};
      const double unit = score_unit(models[f], k);
      for (Leader& leader : scores.leaders) leader.pull *= unit, leader.score *= unit;
      screens[f].outcomes_[k].current = &scores;
    }
    best[f] = screens[f].best_by(models[f], best_count,
                                 [](Index, double score) { return score * score; });
  });
  Indices wanted;
  for (const Indices& own : best) wanted.insert(wanted.end(), own.begin(), own.end());
  problem.design->fetch(wanted);
  std::vector<Directions> found(count);
  runtime.for_each(which.size(), Runtime::heavy, [&](Index place) {
    const Index f = which.first + place;
    found[f] = screens[f].directions(models[f], best[f]);
  });
  return found;
}

}  // namespace gofar
