#include "search/screen.hpp"

#include <cmath>
#include <optional>
#include <utility>

#include "model/hidden.hpp"
#include "model/residuals.hpp"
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
  Leaders like_hidden;  // the predictors that correlate most with the hidden factors
  // The predictors whose exact scores give each direction.
  Indices by_squares, by_evidence;

  Indices wanted() const {
    Indices both = by_squares;
    both.insert(both.end(), by_evidence.begin(), by_evidence.end());
    return both;
  }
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
  const Problem& problem = model.problem();
  const Index p = problem.predictors(), q = problem.outcomes(), each = std::min(p, leaders_kept(q));
  // A group of outcomes has enough leaders to pay for sums of its own.
  const Index group_size = std::max(8 * p, Index{8192}) / each;
  std::vector<Vector> by_group((q + group_size - 1) / group_size);
  problem.runtime().for_blocks(q, group_size, 20 * each, [&](Range group) {
    Vector& own = by_group[group.first / group_size] = Vector(p);
    for (Index k = group.first; k < group.last; ++k) {
      for (const Leader& leader : outcomes_[k].current->leaders)
        own[leader.predictor] += weight(k, leader.score);
    }
  });
  Vector& sums = by_group[0];
  for (Index g = 1; g < length(by_group); ++g)
    problem.kernels().add(by_group[g].data(), 0, 1, nullptr, sums.data(), p);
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

// Some of one screen's vectors, in a pass over X. Its stale outcomes come first, and then any
// hidden factors.
class Screen::Share {
 public:
  Share(const Screening& screening, Pass& pass, Range vectors)
      : model_(*screening.model),
        screen_(*screening.screen),
        pass_(pass),
        vectors_(vectors),
        outcomes_(Chosen(pass.stale)
                      .part({std::min(vectors.first, length(pass.stale)),
                             std::min(vectors.last, length(pass.stale))})),
        residuals_(model_, outcomes_) {
    if (model_.hidden->size()) own_residuals_ = pass.known->removed_from(residuals_.residuals);
  }

  void ask(const double* weights, std::vector<Query>& queries) {
    const Design* x = model_.problem().design;
    const Index kept = leaders_kept(model_.problem().outcomes());
    first_query_ = length(queries);
    for (Index s = 0; s < outcomes_.count; ++s)
      queries.push_back(
          {x, model_.hidden->size() ? own_residuals_[s] : residuals_[s], kept, weights});
    for (Index v = vectors_.first + outcomes_.count; v < vectors_.last; ++v) {
      const Index c = pass_.known->factors() + v - length(pass_.stale);
      queries.push_back({x, pass_.known->weighted()[c], best_count, weights});
    }
  }

  void keep(std::vector<Leaders>& all) {
    const Problem& problem = model_.problem();
    const auto squares = [&](const double* r) {
      return problem.row_loops().weighted_dot(r, r, model_.inverse_row_weights());
    };
    Leaders* answers = all.data() + first_query_;
    problem.runtime().for_each(outcomes_.count, 4 * problem.rows(), [&](Index s) {
      const Index k = outcomes_[s];
      Scores scores{std::move(answers[s]), screen_.gain(model_, k)};
      double unit = score_unit(model_, k);
      if (const double total = model_.hidden->size() ? squares(residuals_[s]) : 0; total > 0)
        unit /= std::sqrt(std::max(least_own_share, squares(own_residuals_[s]) / total));
      for (Leader& leader : scores.leaders) leader.priority *= unit, leader.score *= unit;
      Outcome& outcome = screen_.outcomes_[k];
      outcome.current = std::make_shared<const Scores>(std::move(scores));
      (is_null(model_, k) ? outcome.null : outcome.latest) = outcome.current;
    });
    for (Index s = outcomes_.count; s < vectors_.size(); ++s)
      pass_.like_hidden.insert(pass_.like_hidden.end(), answers[s].begin(), answers[s].end());
  }

 private:
  const Model& model_;
  Screen& screen_;
  Pass& pass_;
  Range vectors_;
  Chosen outcomes_;
  Residuals residuals_;
  Matrix own_residuals_;  // without the known factors, where some are hidden
  Index first_query_ = 0;
};

void Screen::renew_leaders(const std::vector<Screening>& screenings, std::vector<Pass>& passes) {
  const Problem& problem = screenings[0].model->problem();
  const Runtime& runtime = problem.runtime();
  const Vector weights = exclusions(problem);
  // So many vectors are formed at a time: whole passes over X, and more of them if they are short.
  const Index width = problem.design->screen_width();
  const Index most =
      width * std::max<Index>(1, workspace_bytes / (4 * width * problem.residual_bytes()));
  for (Index s = 0, done = 0; s < length(passes);) {
    std::vector<std::pair<Index, Range>> taken;
    for (Index room = most; room > 0 && s < length(passes);) {
      const Index all = length(passes[s].stale) + screenings[s].model->hidden->size();
      const Range vectors{done, std::min(all, done + room)};
      taken.emplace_back(s, vectors);
      room -= vectors.size(), done = vectors.last;
      if (done == all) ++s, done = 0;
    }
    std::vector<std::optional<Share>> shares(taken.size());
    runtime.for_each(length(shares), Runtime::heavy, [&](Index t) {
      shares[t].emplace(screenings[taken[t].first], passes[taken[t].first], taken[t].second);
    });
    std::vector<Query> queries;
    for (auto& share : shares) share->ask(weights.data(), queries);
    std::vector<Leaders> leaders = find_leaders(queries);
    runtime.for_each(length(shares), Runtime::heavy, [&](Index t) { shares[t]->keep(leaders); });
  }
}

void Screen::choose_predictors(const Model& model, Pass& pass) const {
  pass.by_squares = best_by(model, best_count, [](Index, double score) { return score * score; });
  // Evidence, roughly: no outcome counts until it stands out, or for more than a few others.
  const auto rough = [](Index, double score) {
    const double own = std::max(0.0, log_bayes_factor(score));
    return own / (1 + own / 25);
  };
  pass.by_evidence = best_by(model, model.hidden->size() ? best_count : best_count / 4, rough);
  Leaders& like_hidden = pass.like_hidden;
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
  const ExactScores exact(model, pass.wanted(), *pass.known);
  const auto of_best_predictor = [&](bool may_be_hidden) {
    Direction direction =
        best_predictor(model, pass.by_evidence, exact, *pass.known, may_be_hidden);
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
  Directions found{singular_vector(model, pass.by_squares, exact), of_best_predictor(true)};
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
      const Indices& scored = direction == made[0] ? pass.by_squares : pass.by_evidence;
      seeds->predictors.insert(seeds->predictors.end(), scored.begin(), scored.end());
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
    Hidden::of(model);
    pass.known.emplace(model);
    pass.stale = screen.recall(model);
  });
  renew_leaders(screenings, passes);
  for_each([](Model& model, Screen& screen, Pass& pass, Index) {
    screen.choose_predictors(model, pass);
  });
  Indices wanted;
  for (const Pass& pass : passes) {
    const Indices own = pass.wanted();
    wanted.insert(wanted.end(), own.begin(), own.end());
  }
  problem.design->fetch(wanted);
  std::vector<Directions> found(passes.size());
  for_each([&](Model& model, Screen& screen, Pass& pass, Index s) {
    found[s] = screen.directions(model, pass);
  });
  return found;
}

}  // namespace gofar
