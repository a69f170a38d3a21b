#include "search/screen.hpp"

#include <cmath>
#include <optional>
#include <utility>

#include "model/hidden.hpp"
#include "penalty/loading_prior.hpp"
#include "steps/shortlist.hpp"

namespace gofar {
namespace {

// Enough predictors to show a weak factor, and few enough that p of noise cannot hide a sparse one.
constexpr Index best_count = 64;
// The scores that are kept of an outcome. Past these, a predictor adds only noise to a sum.
constexpr Index leader_count = 1024, wide_leader_count = 512;
// The most for all the outcomes together. With thousands, only the large scores tell.
constexpr Index all_leaders = Index{1} << 19, least_leader_count = 64;
constexpr Index hidden_leader_count = 16;
// On a wide X, an outcome's scores serve until its gain in log-likelihood has changed by so much.
constexpr double stale_share = 0.25, stale_gain = 10;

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

// What one screen of one model holds between its steps.
struct Screen::Pass {
  std::optional<Known> known;
  Indices stale;
  Matrix own_residuals;  // of those outcomes, where there are hidden factors
  Index first_query = 0;
  Indices broad, sharp;  // the predictors to look at exactly
};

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

void Screen::ask(const Model& model, const double* weights, Pass& pass,
                 std::vector<Query>& queries) {
  const Design* x = model.problem().design;
  const Index kept = std::clamp(all_leaders / length(outcomes_), least_leader_count,
                                x->is_wide() ? wide_leader_count : leader_count);
  pass.first_query = length(queries);
  for (Index s = 0; s < length(pass.stale); ++s) {
    const double* r =
        model.hidden->size() ? pass.own_residuals[s] : model.residual()[pass.stale[s]];
    queries.push_back({x, r, kept, weights});
  }
  for (Index c = pass.known->factors(); c < pass.known->size(); ++c)
    queries.push_back({x, pass.known->weighted()[c], hidden_leader_count, weights});
}

void Screen::hear(const Model& model, Leaders* answers, Pass& pass) {
  const auto squares = [&](const double* r) {
    return model.problem().kernels().weighted_dot(r, r, model.inverse_row_weights(),
                                                  model.problem().rows());
  };
  for (Index s = 0; s < length(pass.stale); ++s) {
    const Index k = pass.stale[s];
    Scores& scores = slot(model, k) = {std::move(*answers++), gain(model, k)};
    double unit = score_unit(model, k);
    if (const double all = model.hidden->size() ? squares(model.residual()[k]) : 0; all > 0)
      unit /= std::sqrt(std::max(least_own_share, squares(pass.own_residuals[s]) / all));
    for (Leader& leader : scores.leaders) leader.pull *= unit, leader.score *= unit;
    outcomes_[k].current = &scores;
  }
  pass.broad = best_by(model, best_count, [](Index, double score) { return score * score; });
  // Evidence, roughly: no outcome counts until it stands out, or for more than a few others.
  const auto rough = [](Index, double score) {
    const double own = std::max(0.0, log_bayes_factor(score));
    return own / (1 + own / 25);
  };
  pass.sharp = best_by(model, model.hidden->size() ? best_count : best_count / 4, rough);
  Leaders like_hidden;
  for (Index c = 0; c < model.hidden->size(); ++c)
    like_hidden.insert(like_hidden.end(), answers[c].begin(), answers[c].end());
  std::sort(like_hidden.begin(), like_hidden.end());
  for (Index s = 0; s < std::min(best_count / 2, length(like_hidden)); ++s) {
    for (Indices* list : {&pass.broad, &pass.sharp}) {
      if (std::find(list->begin(), list->end(), like_hidden[s].predictor) == list->end())
        list->push_back(like_hidden[s].predictor);
    }
  }
}

Directions Screen::directions(const Model& model, const Pass& pass) const {
  const Design& x = *model.problem().design;
  Directions found{broad_lead(model, pass.broad),
                   sharp_lead(model, pass.sharp, *pass.known, trusts_likeness_)};
  if (!any_nonzero(found.sharp.b)) {
    Leader sharpest{0, 0, 0};
    Index sharp = 0;
    for (Index k = 0; k < length(outcomes_); ++k) {
      for (const Leader& leader : outcomes_[k].current->leaders) {
        if (leader < sharpest) sharpest = leader, sharp = k;
      }
    }
    found.sharp.b[sharp] = sharpest.pull > 0;
  }
  if (!x.is_wide()) return found;
  for (Lead* lead : {&found.broad, &found.sharp}) {
    Vector weights = lead->b;
    for (Index k = 0; k < length(weights); ++k) {
      const double unit = score_unit(model, k);
      weights[k] = unit > 0 ? weights[k] * model.precision(k) / unit : 0;
    }
    auto seeds = std::make_shared<Shortlist>();
    seeds->predictors = best_by(model, shortlist_size(x, best_count / 2),
                                [&](Index k, double score) { return score * weights[k]; });
    if (model.hidden->size()) {  // the leaders then lack what looks like a hidden factor
      const Indices& exact = lead == &found.broad ? pass.broad : pass.sharp;
      seeds->predictors.insert(seeds->predictors.end(), exact.begin(), exact.end());
    }
    Indices& all = seeds->predictors;
    std::sort(all.begin(), all.end());
    all.erase(std::unique(all.begin(), all.end()), all.end());
    lead->shortlist = std::move(seeds);
  }
  return found;
}

bool Screen::learn_from_failed(const Model& model, const Lead& lead) {
  const bool is_likeness = lead.threshold >= 0 && !lead.allows_for_hidden && model.hidden->size();
  return is_likeness && std::exchange(trusts_likeness_, false);
}

std::vector<Directions> Screen::run(std::vector<Screen>& screens, Models& models, Range which) {
  const Problem& problem = models[0].problem();
  const auto for_each_model = [&](const std::function<void(Index)>& body) {
    problem.runtime().for_each(which.size(), Runtime::heavy,
                               [&](Index place) { body(which.first + place); });
  };
  std::vector<Pass> passes(which.last);
  for_each_model([&](Index f) {
    const Hidden& hidden = Hidden::of(models[f]);
    Pass& pass = passes[f];
    pass.known.emplace(models[f]);
    pass.stale = screens[f].recall(models[f]);
    if (hidden.size() == 0) return;
    Vectors residuals;
    for (Index k : pass.stale) residuals.push_back(models[f].residual()[k]);
    pass.own_residuals = pass.known->removed_from(residuals);
  });
  const Vector weights = exclusions(problem);
  std::vector<Query> queries;
  for (Index f = which.first; f < which.last; ++f)
    screens[f].ask(models[f], weights.data(), passes[f], queries);
  std::vector<Leaders> leaders = find_leaders(queries);
  for_each_model([&](Index f) {
    screens[f].hear(models[f], leaders.data() + passes[f].first_query, passes[f]);
  });
  Indices wanted;
  for (const Pass& pass : passes) {
    wanted.insert(wanted.end(), pass.broad.begin(), pass.broad.end());
    wanted.insert(wanted.end(), pass.sharp.begin(), pass.sharp.end());
  }
  problem.design->fetch(wanted);
  std::vector<Directions> found(which.last);
  for_each_model([&](Index f) { found[f] = screens[f].directions(models[f], passes[f]); });
  return found;
}

}  // namespace gofar
