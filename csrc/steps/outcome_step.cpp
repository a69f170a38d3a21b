#include "steps/outcome_step.hpp"

#include <numeric>
#include <optional>

#include "model/hidden.hpp"
#include "model/residuals.hpp"
#include "steps/level_effects.hpp"
#include "steps/line_search.hpp"
#include "steps/outcome_problem.hpp"
#include "steps/outcome_screen.hpp"
#include "steps/own_intercept.hpp"

namespace gofar {
namespace {

// What every group of one step shares.
struct Step {
  Model& model;
  Range components;
  const std::vector<BlockPenalty>& penalties;
  double negligible;                                             // for each outcome
  std::vector<OutcomeScreen> screens;                            // one a component, or none
  std::vector<std::optional<Hidden::Instrument>> instruments{};  // one a component

  const Problem& problem() const { return model.problem(); }
  // The terms are the controls, and then the components. Of a category's columns only the first is
  // a term, which is the intercept's.
  Index omitted() const { return std::max<Index>(problem().levels() - 1, 0); }
  Index controls() const { return problem().controls.count - omitted(); }
  Index control_of(Index t) const { return t > 0 ? t + omitted() : 0; }
  Index terms() const { return controls() + components.size(); }
  const Component& component(Index m) const { return model.component(components.first + m); }

  bool may_load(Index m, Index k) const {
    return component(m).a.size() > 0 && !std::isinf(penalties[m].threshold(k, 1)) &&
           (component(m).b[k] != 0 || screens.empty() || !screens[m].is_far(k, penalties[m]));
  }

  const double* column(Index t) const {
    return t < controls() ? problem().controls[control_of(t)] : component(t - controls()).z.data();
  }
  Vectors columns() const {
    Vectors all;
    for (Index t = 0; t < terms(); ++t) all.push_back(column(t));
    return all;
  }
  // For s <= t.
  Term pair(Index s, Index t) const {
    return s == 0 && problem().intercept ? Term{column(t)} : Term{column(s), column(t)};
  }
};

class Group {
 public:
  // Sets the size of each step that is taken.
  void take(Step& step, Chosen outcomes, double* sizes) {
    step_ = &step, outcomes_ = outcomes;
    problems_.resize(std::max(length(problems_), outcomes.count));
    second_.resize(step.terms() * step.terms() * outcomes.count);
    is_known_.assign(step.terms() * step.terms(), false);
    intercepts_.assign(outcomes.count, std::nullopt);
    for (Index c = 0; c < outcomes.count; ++c) {
      if (step.problem().has_own_intercept(outcomes[c]))
        intercepts_[c].emplace(step.model, outcomes[c], step.columns());
    }
    gather();
    differentiate();
    Model& model = step.model;
    if (step.problem().category) eliminate_levels();
    Indices moving;
    for (Index c : active_) {
      OutcomeProblem& own = problems_[c];
      const Index k = outcomes[c];
      const bool changes_support = own.solve(model.excess_variance(k), step.negligible);
      if (step.problem().category) own.size += level_effects_[c].solve(step.problem(), own);
      if (changes_support || own.size > step.negligible) {
        moving.push_back(c);
      } else if (own.loadings() == 0) {
        model.settled(k).controls = own.size;
      }
    }
    search_lines(moving, sizes);
  }

 private:
  double& second(Index s, Index t, Index c) {
    return second_[(s * step_->terms() + t) * outcomes_.count + c];
  }

  // The same, beside any intercept that is not a term.
  double profiled(Index s, Index t, Index c) {
    return second(s, t, c) - (intercepts_[c] ? intercepts_[c]->second(s, t) : 0);
  }

  // Forms the sums of curvature times these pairs of terms, for these outcomes. Returns those of
  // their residuals times `columns`, from the same pass.
  Matrix form_sums(const Indices& among, const Indices& pairs, const RowTerms& columns = {}) {
    const Index terms = step_->terms();
    Indices outcomes;
    for (Index c : among) outcomes.push_back(outcomes_[c]);
    RowTerms products;
    for (Index pair : pairs) products.push_back(step_->pair(pair / terms, pair % terms));
    Matrix sums = row_sums(step_->model, outcomes, columns, products);
    for (Index v = 0; v < length(pairs); ++v) {
      for (Index s = 0; s < length(among); ++s)
        second_[pairs[v] * outcomes_.count + among[s]] = sums[length(columns) + v][s];
    }
    return sums;
  }

  void want(Index s, Index t, Indices& pairs) {
    const Index pair = s * step_->terms() + t;
    if (!is_known_[pair]) pairs.push_back(pair);
    is_known_[pair] = true;
  }

  // Each outcome's unknowns and their gradients.
  void gather() {
    Step& step = *step_;
    Model& model = step.model;
    const Index controls = step.controls(), count = outcomes_.count;
    const bool intercept = step.problem().intercept;
    // A category's levels take the intercept's place.
    const Index first_control = step.problem().category ? 1 : 0;
    for (Index c = 0; c < count && intercept; ++c)
      second(0, 0, c) = model.totals(outcomes_[c]).curvature, is_known_[0] = true;
    RowTerms columns;
    Indices pairs;
    for (Index t = 0; t < step.terms(); ++t) {
      columns.push_back({step.column(t)});
      if (t < controls || !step.penalties[t - controls].in_standard_errors) continue;
      want(t, t, pairs);
      if (intercept) want(0, t, pairs);
    }
    Indices scoring = count_to(step.terms());  // the column that gives each term's score
    for (Index m = 0; m < step.components.size(); ++m) {
      if (!step.instruments[m]) continue;
      scoring[controls + m] = length(columns);
      columns.push_back({step.instruments[m]->z.data()});
    }
    // Residuals that are not held would have to be worked out again for the controls' pairs.
    const bool needs_controls = std::any_of(outcomes_.index, outcomes_.index + count, [&](Index k) {
      return !model.holds(k) && model.settled(k).controls > step.negligible;
    });
    for (Index t = first_control; t < controls && needs_controls; ++t) {
      for (Index s = first_control; s <= t; ++s) want(s, t, pairs);
    }
    const Matrix gradients =
        step.terms() > first_control ? form_sums(count_to(count), pairs, columns) : Matrix();

    active_.clear();
    for (Index c = 0; c < count; ++c) {
      const Index k = outcomes_[c];
      const double precision = model.precision(k), excess_variance = model.excess_variance(k);
      OutcomeProblem& own = problems_[c];
      own.unknowns.clear();
      const auto gradient_of = [&](Index t, Index column) {
        return precision *
               (gradients[column][c] - (intercepts_[c] ? intercepts_[c]->gradient(t) : 0));
      };
      for (Index t = first_control; t < controls; ++t) {
        const double beta = model.estimate().beta[k][step.control_of(t)];
        own.unknowns.push_back({t, nullptr, {}, beta, gradient_of(t, t)});
      }
      own.controls = own.count();
      for (Index m = 0, t = controls; m < step.components.size(); ++m, ++t) {
        const BlockPenalty& penalty = step.penalties[m];
        if (step.component(m).a.size() == 0) continue;
        double information = 0;
        if (penalty.in_standard_errors) {
          const double explained =
              intercept ? second(0, t, c) * second(0, t, c) / second(0, 0, c) : 0;
          information = precision * std::max(0.0, profiled(t, t, c) - explained);
        }
        if (const auto& instrument = step.instruments[m])
          information *= instrument->inflation * model.hidden->own_share(model, k);
        const double threshold = penalty.threshold(k, information * excess_variance);
        const double b = step.component(m).b[k];
        const double gradient = gradient_of(t, scoring[t]);
        const double chance = gradient_of(t, t) - gradient;
        if (!step.screens.empty()) step.screens[m].note(k, std::abs(gradient), information);
        if (!std::isinf(threshold) && (b != 0 || std::abs(gradient) > threshold))
          own.unknowns.push_back({t, &penalty, {threshold}, b, gradient, 0, chance});
      }
      if (own.loadings() > 0 || model.settled(k).controls > step.negligible) active_.push_back(c);
    }
  }

  void differentiate() {
    Indices pairs;
    for (Index c : active_) {
      const auto& unknowns = problems_[c].unknowns;
      for (Index i = 0; i < length(unknowns); ++i) {
        for (Index j = i; j < length(unknowns); ++j)
          want(unknowns[i].term, unknowns[j].term, pairs);
      }
    }
    form_sums(active_, pairs);
    for (Index c : active_) {
      OutcomeProblem& own = problems_[c];
      const double precision = step_->model.precision(outcomes_[c]);
      own.hessians.resize(own.count() * own.count());
      for (Index i = 0; i < own.count(); ++i) {
        for (Index j = i; j < own.count(); ++j)
          own.hessian(i, j) = precision * profiled(own.unknowns[i].term, own.unknowns[j].term, c);
      }
      // The controls are orthonormal over all the rows. With one ridge for them all, a step moves
      // Theta as little as it can on rows that do not bear on it, such as a held-out site's.
      own.total_curvature = precision * step_->model.totals(outcomes_[c]).curvature;
      for (Index i = 0; i < own.count(); ++i) {
        double& entry = own.hessian(i, i);
        entry = OutcomeProblem::regularised(entry, i < own.controls ? own.total_curvature : entry);
      }
    }
  }

  void eliminate_levels() {
    const Problem& problem = step_->problem();
    const Vectors columns = step_->columns();
    at_least(level_effects_, outcomes_.count);
    problem.runtime().for_each(length(active_), problem.outcome_cost(), [&](Index s) {
      const Index c = active_[s];
      const Residuals own(step_->model, outcomes_[c], Residuals::with_curvatures);
      level_effects_[c].eliminate(step_->model, outcomes_[c], own[0], own.curvatures[0], columns,
                                  step_->negligible, problems_[c]);
    });
  }

  void set(Estimate& estimate, Index c, double length) const {
    const Index k = outcomes_[c], controls = step_->controls();
    for (const OutcomeProblem::Unknown& unknown : problems_[c].unknowns) {
      (unknown.penalty ? estimate.components[step_->components.first + unknown.term - controls].b[k]
                       : estimate.beta[k][step_->control_of(unknown.term)]) = unknown.at(length);
    }
    if (step_->problem().category) level_effects_[c].set(length, estimate.beta[k]);
    if (intercepts_[c]) estimate.parameters[k] = intercepts_[c]->after(problems_[c], length);
  }

  // The whole steps are tried together, and nearly always stand.
  void search_lines(const Indices& moving, double* sizes) {
    Model& model = step_->model;
    Indices outcomes;
    double losses[summed_together];
    for (Index c : moving) outcomes.push_back(outcomes_[c]), losses[c] = model.loss(outcomes_[c]);
    model.edit(outcomes, [&](Estimate& estimate) {
      for (Index c : moving) set(estimate, c, 1);
    });
    for (Index c : moving) {
      const OutcomeProblem& own = problems_[c];
      const Index k = outcomes_[c];
      const auto go = [&](double length) {
        if (length < 1) model.edit(k, [&](Estimate& estimate) { set(estimate, c, length); });
      };
      sizes[c] = backtrack(own.size, step_->negligible, go, [&](double length) {
        return descends(model.loss(k) + own.penalty(length), losses[c] + own.penalty(0),
                        std::abs(losses[c]));
      });
    }
  }

  Step* step_ = nullptr;
  Chosen outcomes_{nullptr, 0};
  std::vector<OutcomeProblem> problems_;
  std::vector<LevelEffects> level_effects_;
  std::vector<std::optional<OwnIntercept>> intercepts_;
  Indices active_;
  std::vector<double> second_;  // the sums of curvature times each pair of terms
  std::vector<bool> is_known_;  // by pair
};

}  // namespace

double outcome_step(Model& model, Range components, const std::vector<BlockPenalty>& penalties,
                    double negligible, bool searching) {
  const Problem& problem = model.problem();
  const Index q = problem.outcomes();
  Step step{model, components, penalties, share_of_one_outcome(negligible, q), {}};
  if (searching && q > 1) {
    for (Index l = components.first; l < components.last; ++l) step.screens.emplace_back(model, l);
  }
  step.instruments.resize(components.size());
  for (Index m = 0; m < components.size(); ++m) {
    if (penalties[m].allows_for_hidden && Hidden::of(model).size())
      step.instruments[m] = model.hidden->instrument(model, step.component(m).z);
  }
  // Those that load come first, since they need the same sums.
  Indices outcomes, others;
  for (Index k = 0; k < q; ++k) {
    bool loads = false, is_wanted = model.settled(k).controls > step.negligible;
    for (Index m = 0; m < components.size(); ++m) {
      loads = loads || step.component(m).b[k] != 0;
      is_wanted = is_wanted || step.may_load(m, k);
    }
    if (is_wanted && model.observed_weight(k) > 0) (loads ? outcomes : others).push_back(k);
  }
  outcomes.insert(outcomes.end(), others.begin(), others.end());
  std::vector<double> sizes(outcomes.size());
  problem.runtime().for_blocks(
      length(outcomes), summed_together, problem.outcome_cost(), [&](Range range) {
        static thread_local Group group;
        group.take(step, Chosen(outcomes).part(range), &sizes[range.first]);
      });
  return std::accumulate(sizes.begin(), sizes.end(), 0.0);
}

}  // namespace gofar
