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
constexpr Index leader_count = 512;
// The most for all the outcomes together. With thousands, only the large scores tell.
constexpr Index all_leaders = Index{1} << 19;
// On a wide X, an outcome's scores serve until its gain in log-likelihood has changed by so much.
constexpr double stale_share = 0.25, stale_gain = 10;

Index leaders_kept(Index outcomes) {
  return std::clamp(all_leaders / outcomes, best_count, leader_count);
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

// What one screen of one model holds between its steps.
struct Screen::Pass {
  std::optional<KnownFactors> known;
  Indices stale;
  Matrix own_residuals;  // of those outcomes, where there are hidden factors
  Index first_query = 0;
  // The predictors whose exact scores give each direction.
  Indices by_squares, by_evidence;
};

Screen::Screen(const Model& model) {
  for (Index k = 0; k < model.problem().outcomes(); ++k)
    outcomes_.push_back({model.totals(k).loss});
}

Index Screen::bytes(Index predictors, Index outcomes) {
  const Index kept = std::min(predictors, leaders_kept(std::max<Index>(outcomes, 1)));
  return outcomes * (kept * Index{sizeof(Leader)} + Index{sizeof(Outcome) + sizeof(Scores)});
}

double Screen::gain(const Model& model, Index k) const {
  return outcomes_[k].null_loss - model.totals(k).loss;
}

Indices Screen::recall(const Model& model) {
  Indices stale;
  for (Index k = 0; k < length(outcomes_); ++k) {
    Outcome& outcome = outcomes_[k];
    const double now = gain(model, k);
    const auto holds = [&](const std::shared_ptr<const Scores>& kept) {
      if (!kept) return false;
      const Scores& scores = *kept;
      if (!model.problem().design->is_wide()) return now == scores.gain;
      return std::abs(now - scores.gain) <=
             stale_share * std::max(now, scores.gain) + stale_gain / model.precision(k);
    };
    const bool is_still_null = is_null(model, k) && outcome.null;
    outcome.current = is_still_null           ? outcome.null
                      : holds(outcome.latest) ? outcome.latest
                      : holds(outcome.null)   ? outcome.null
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
  const Index kept = leaders_kept(length(outcomes_));
  pass.first_query = length(queries);
  for (Index s = 0; s < length(pass.stale); ++s) {
    const double* r =
        model.hidden->size() ? pass.own_residuals[s] : model.residual()[pass.stale[s]];
    queries.push_back({x, r, kept, weights});
  }
  for (Index c = pass.known->factors(); c < pass.known->size(); ++c)
    queries.push_back({x, pass.known->weighted()[c], best_count, weights});
}

void Screen::update(const Model& model, Leaders* answers, Pass& pass) {
  const auto squares = [&](const double* r) {
    return model.problem().kernels().weighted_dot(r, r, model.inverse_row_weights(),
                                                  model.problem().rows());
  };
  for (Index s = 0; s < length(pass.stale); ++s) {
    const Index k = pass.stale[s];
    Scores scores{std::move(*answers++), gain(model, k)};
    double unit = score_unit(model, k);
    if (const double all = model.hidden->size() ? squares(model.residual()[k]) : 0; all > 0)
      unit /= std::sqrt(std::max(least_own_share, squares(pass.own_residuals[s]) / all));
    for (Leader& leader : scores.leaders) leader.priority *= unit, leader.score *= unit;
    Outcome& outcome = outcomes_[k];
    outcome.current = std::make_shared<const Scores>(std::move(scores));
    (is_null(model, k) ? outcome.null : outcome.latest) = outcome.current;
  }
  pass.by_squares = best_by(model, best_count, [](Index, double score) { return score * score; });
  // Evidence, roughly: no outcome counts until it stands out, or for more than a few others.
  const auto rough = [](Index, double score) {
    const double own = std::max(0.0, log_bayes_factor(score));
    return own / (1 + own / 25);
  };
  pass.by_evidence = best_by(model, model.hidden->size() ? best_count : best_count / 4, rough);
  Leaders like_hidden;
  for (Index c = 0; c < model.hidden->size(); ++c)
    like_hidden.insert(like_hidden.end(), answers[c].begin(), answers[c].end());
  std::sort(like_hidden.begin(), like_hidden.end());
  for (Index s = 0; s < std::min(best_count / 2, length(like_hidden)); ++s) {
    for (Indices* list : {&pass.by_squares, &pass.by_evidence}) {
      if (std::find(list->begin(), list->end(), like_hidden[s].predictor) == list->end())
        list->push_back(like_hidden[s].predictor);
    }
  }
}

Directions Screen::directions(const Model& model, const Pass& pass) const {
  const Design& x = *model.problem().design;
  const auto of_best_predictor = [&](bool may_be_hidden) {
    Direction direction = best_predictor(model, pass.by_evidence, *pass.known, may_be_hidden);
    if (any_nonzero(direction.b)) return direction;
    Leader largest{0, 0, 0};
    Index outcome = 0;
    for (Index k = 0; k < length(outcomes_); ++k) {
      for (const Leader& leader : outcomes_[k].current->leaders) {
        if (leader < largest) largest = leader, outcome = k;
      }
    }
    direction.b[outcome] = largest.priority > 0;
    return direction;
  };
  Directions found{singular_vector(model, pass.by_squares), of_best_predictor(true)};
  std::vector<Direction*> made{&found.singular_vector, &found.best_predictor};
  if (model.hidden->size() && made[1]->threshold >= 0 && !made[1]->allows_for_hidden)
    made.push_back(&found.beyond_hidden.emplace(of_best_predictor(false)));
  if (!x.is_wide()) return found;
  for (Direction* direction : made) {
    Vector weights = direction->b;
    for (Index k = 0; k < length(weights); ++k) {
      const double unit = score_unit(model, k);
      weights[k] = unit > 0 ? weights[k] * model.precision(k) / unit : 0;
    }
    auto seeds = std::make_shared<Shortlist>();
    seeds->predictors = best_by(model, shortlist_size(x, best_count / 2),
                                [&](Index k, double score) { return score * weights[k]; });
    if (model.hidden->size()) {  // the leaders then lack what looks like a hidden factor
      const Indices& exact = direction == made[0] ? pass.by_squares : pass.by_evidence;
      seeds->predictors.insert(seeds->predictors.end(), exact.begin(), exact.end());
    }
    Indices& all = seeds->predictors;
    std::sort(all.begin(), all.end());
    all.erase(std::unique(all.begin(), all.end()), all.end());
    direction->shortlist = std::move(seeds);
  }
  return found;
}

std::vector<Directions> Screen::run(const std::vector<Screening>& screenings) {
  if (screenings.empty()) return {};
  const Problem& problem = screenings[0].model->problem();
  std::vector<Pass> passes(screenings.size());
  const auto for_each = [&](const auto& body) {
    problem.runtime().for_each(length(passes), Runtime::heavy, [&](Index s) {
      body(*screenings[s].model, *screenings[s].screen, passes[s], s);
    });
  };
  for_each([](Model& model, Screen& screen, Pass& pass, Index) {
    const Hidden& hidden = Hidden::of(model);
    pass.known.emplace(model);
    pass.stale = screen.recall(model);
    if (hidden.size() == 0) return;
    Vectors residuals;
    for (Index k : pass.stale) residuals.push_back(model.residual()[k]);
    pass.own_residuals = pass.known->removed_from(residuals);
  });
  const Vector weights = exclusions(problem);
  std::vector<Query> queries;
  for (Index s = 0; s < length(passes); ++s)
    screenings[s].screen->ask(*screenings[s].model, weights.data(), passes[s], queries);
  std::vector<Leaders> leaders = find_leaders(queries);
  for_each([&](Model& model, Screen& screen, Pass& pass, Index) {
    screen.update(model, leaders.data() + pass.first_query, pass);
  });
  Indices wanted;
  for (const Pass& pass : passes) {
    wanted.insert(wanted.end(), pass.by_squares.begin(), pass.by_squares.end());
    wanted.insert(wanted.end(), pass.by_evidence.begin(), pass.by_evidence.end());
  }
  problem.design->fetch(wanted);
  std::vector<Directions> found(passes.size());
  for_each([&](Model& model, Screen& screen, Pass& pass, Index s) {
    found[s] = screen.directions(model, pass);
  });
  return found;
}

}  // namespace gofar
