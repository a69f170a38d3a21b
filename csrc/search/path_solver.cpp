#include "search/path_solver.hpp"

#include "model/residuals.hpp"
#include "model/rotation.hpp"
#include "steps/dispersion_step.hpp"
#include "steps/shortlist.hpp"

namespace gofar {
namespace {

// A pass ranks roughly, so several of an outcome's leaders are looked at exactly.
constexpr Index contenders = 8;

}  // namespace

PathSolver::PathSolver(Model& model, Index l, const PathSettings& settings, double share)
    : model_(model), l_(l), settings_(settings), share_(share), start_(model.component(l)) {
  const Problem& problem = model.problem();
  const auto &u = settings.predictor_weights, &v = settings.outcome_weights;
  penalty_ =
      u.empty() ? AdaptiveElasticNet::adapted_to(start_, problem, settings.gamma, settings.l1_ratio)
                : AdaptiveElasticNet({u.begin(), u.end()}, {v.begin(), v.end()}, settings.l1_ratio);
  start_.shortlist = nullptr;  // it was ranked under another penalty
  model.replace(l, model.zero_component());
  fit_controls(model, settings.control);
  null_ = point();
}

void PathSolver::find_steepest_entries(const std::vector<PathSolver*>& solvers) {
  Design& x = *solvers[0]->model_.problem().design;
  const Index count = length(solvers);
  std::vector<Indices> among(count), outcomes(count);
  std::vector<Residuals> residuals;
  std::vector<Query> queries;
  Indices firsts(count), wanted;
  for (Index s = 0; s < count; ++s) {
    const PathSolver& solver = *solvers[s];
    firsts[s] = length(queries);
    if (!has_shortlists(x, solver.penalty_)) {
      const Indices* few = solver.penalty_.candidates();
      among[s] = few ? *few : count_to(x.columns());
      continue;
    }
    outcomes[s] = solver.penalty_.outcomes();
    for (const double* r : residuals.emplace_back(solver.model_, outcomes[s]).residuals)
      queries.push_back(
          shortlist_query(solver.model_, r, 0, solver.penalty_.predictor_weights(), false));
  }
  std::vector<Leaders> leaders = find_leaders(queries);
  for (Index s = 0; s < count; ++s) {
    for (Index c = 0; c < length(outcomes[s]); ++c) {
      Leaders& own = leaders[firsts[s] + c];
      std::sort(own.begin(), own.end());
      auto leader = std::find_if(own.begin(), own.end(),
                                 [](const Leader& one) { return std::isfinite(one.priority); });
      for (Index t = 0; t < contenders && leader != own.end(); ++t)
        among[s].push_back(leader++->predictor);
    }
    wanted.insert(wanted.end(), among[s].begin(), among[s].end());
  }
  x.fetch(wanted);
  x.runtime().for_each(count, Runtime::heavy, [&](Index s) {
    PathSolver& solver = *solvers[s];
    solver.steepest_ = solver.penalty_.steepest_entry(solver.model_, among[s]);
    const Index c = std::find(outcomes[s].begin(), outcomes[s].end(), solver.steepest_.outcome) -
                    outcomes[s].begin();
    if (c < length(outcomes[s]))
      solver.steepest_shortlist_ = make_shortlist(solver.model_, queries[firsts[s] + c], {},
                                                  std::move(leaders[firsts[s] + c]));
  });
  for (const PathSolver* solver : solvers) {
    if (const auto& list = solver->steepest_shortlist_)
      wanted.insert(wanted.end(), list->predictors.begin(), list->predictors.end());
  }
  x.fetch(wanted);
}

// Zero is always a local minimum, so a zero fit is seeded afresh at each lambda: from the start,
// and failing that from the one entry that is sure to leave zero.
bool PathSolver::seed(int attempt) {
  if (attempt == 0 || !is_zero()) return attempt == 0 && !is_zero();
  const bool below_max = penalty_.lambda < steepest_.lambda * (1 - 1e-9);
  if (attempt == 1) {
    if (!below_max && !penalty_.has_free_entries()) return false;
    model_.replace(l_, allowed_start());
    return true;
  }
  // With X = I that entry leads to a copy of one column, which predicts nothing.
  if (!below_max || model_.problem().design->is_identity()) return false;
  Component entry = model_.zero_component();
  entry.b[steepest_.outcome] = 1;
  entry.shortlist = steepest_shortlist_;
  model_.replace(l_, std::move(entry));
  return true;
}

Sequence PathSolver::advance(double lambda, const Control& given, std::function<void()> then) {
  penalty_.lambda = share_ * lambda;
  progress_ = {};
  return Sequence([this, control = given, then = std::move(then),
                   attempt = 0](const Progress* before) mutable -> std::unique_ptr<Newton> {
    if (before) progress_ = *before;
    while (attempt < 3) {
      control.warm = attempt == 0;
      if (!seed(attempt++)) continue;
      if (auto next = solve(control)) return next;
    }
    points.push_back(point());
    then();
    return nullptr;
  });
}

void PathSolver::go_back(Index step) {
  const PathPoint& target = step < 0 ? null_ : points[step];
  Estimate estimate = model_.estimate();
  Component& component = estimate.components[l_];
  component.a = target.a;
  component.b = target.b;
  model_.problem().design->multiply(component.a, component.z.data());
  estimate.beta = target.beta;
  estimate.dispersion = target.dispersion;
  bool has_baselines = false;
  for (Index k = 0; k < length(target.parameters); ++k) {
    if (model_.problem().families[k]->absorb) {
      has_baselines = true;
    } else {
      estimate.parameters[k] = target.parameters[k];
    }
  }
  model_.assign(std::move(estimate));
  if (has_baselines) parameter_step(model_, 0);
}

Sequence PathSolver::polish(Index step, double lambda) {
  penalty_.lambda = share_ * lambda;
  return Sequence([this, step](const Progress* before) -> std::unique_ptr<Newton> {
    if (before) {
      progress_ = *before;
    } else {
      if (is_zero()) return nullptr;
      Control control = settings_.control;
      control.warm = true;
      if (auto next = solve(control)) return next;
    }
    points[step] = point();
    return nullptr;
  });
}

std::unique_ptr<Newton> PathSolver::solve(const Control& control) {
  if (!settings_.mm) return std::make_unique<Newton>(model_, Range{l_, l_ + 1}, penalty_, control);
  progress_ = solve_mm(model_, l_, penalty_, *settings_.mm, control);
  return nullptr;
}

// The start, less any entries that the weights forbid.
Component PathSolver::allowed_start() const {
  Component seed = start_;
  const BlockPenalty u = penalty_.on_predictors(seed), v = penalty_.on_outcomes(seed);
  for (Index s = 0; s < seed.a.size(); ++s) {
    if (std::isinf(u.weights[seed.a.index[s]])) seed.a.value[s] = 0;
  }
  for (Index k = 0; k < length(seed.b); ++k) {
    if (std::isinf(v.weights[k])) seed.b[k] = 0;
  }
  if (seed.a.value != start_.a.value) model_.problem().design->multiply(seed.a, seed.z.data());
  return seed;
}

PathPoint PathSolver::point() const {
  const Component& component = model_.component(l_);
  const double spread = std::sqrt(factor_gram(model_, {l_, l_ + 1})[0][0] / model_.row_weight());
  const Estimate& now = model_.estimate();
  Parameters kept(now.parameters.size());
  for (Index k = 0; k < length(kept); ++k) {
    if (!model_.problem().families[k]->absorb) kept[k] = now.parameters[k];
  }
  return {component.a, component.b, spread, now.beta, now.dispersion, std::move(kept), progress_};
}

}  // namespace gofar
