#include "penalty/score.hpp"

namespace gofar {
namespace {

// The precision of a prior with standard deviation 10 on each standardised entry of C. It matters
// only where the data set no bound, as for a separable outcome.
constexpr double weak_prior = 0.01;

// The precision of a normal prior as wide as the non-zero values themselves. It takes back the
// inflation of a maximum-likelihood fit.
template <class Values>
double empirical_ridge(const Values& values) {
  const double squares = squared_norm(values);
  return squares > 0 ? static_cast<double>(count_nonzero(values)) / squares : 0;
}

Index free_predictors(const Component& component, const Problem& problem) {
  const Indices used = component.a.nonzeros().index;
  return std::count_if(used.begin(), used.end(),
                       [&](Index j) { return problem.predictor_weights[j] == 0; });
}

// What a threshold is multiplied by, for a support that is over its cap.
double raise_for(Index count, Index cap) {
  return std::clamp(std::cbrt(static_cast<double>(count) / static_cast<double>(cap)), 1.05, 1.5);
}

}  // namespace

double ScorePenalty::predictor_level(const Component& component) const {
  return std::max(rule_.predictor_threshold, component.predictor_floor);
}

double ScorePenalty::outcome_level(const Component& component) const {
  const bool is_learned = rule_.prior_multiple > 0 && component.loading_threshold >= 0;
  return std::max(
      is_learned ? rule_.prior_multiple * component.loading_threshold : rule_.outcome_threshold,
      component.outcome_floor);
}

bool ScorePenalty::tighten(Model& model, Range components) const {
  bool is_over = false;
  const auto fit_in = [&](Index count, Index cap, double level, double& floor) {
    if (count <= cap) return;
    floor = std::max(level, 1.0) * raise_for(count, cap);
    is_over = true;
  };
  model.rewrite([&](std::vector<Component>& all) {
    for (Index l = components.first; l < components.last; ++l) {
      Component& one = all[l];
      fit_in(count_nonzero(one.a.value), rule_.max_predictors, predictor_level(one),
             one.predictor_floor);
      // No threshold removes a predictor that has no penalty, so then the outcomes must go.
      if (one.a.size() > rule_.max_predictors &&
          free_predictors(one, problem_) > rule_.max_predictors)
        one.outcome_floor = 2 * std::max(1.0, outcome_level(one));
      fit_in(count_nonzero(one.b), rule_.max_outcomes, outcome_level(one), one.outcome_floor);
    }
  });
  return is_over;
}

void ScorePenalty::loosen(Model& model) {
  model.rewrite([](std::vector<Component>& all) {
    for (Component& one : all) one.predictor_floor *= 0.9, one.outcome_floor *= 0.9;
  });
}

BlockPenalty ScorePenalty::on_predictors(const Component& component) const {
  const double least_ridge = weak_prior * squared_norm(component.b);
  if (component.dense)
    return {problem_.predictor_weights, rule_.dense_level, 0, 0, true, least_ridge};
  return {problem_.predictor_weights,
          predictor_level(component),
          empirical_ridge(component.a.value),
          rule_.concavity,
          true,
          least_ridge};
}

BlockPenalty ScorePenalty::on_outcomes(const Component& component) const {
  double squares = 0;
  for (Index s = 0; s < component.a.size(); ++s)
    squares += std::pow(component.a.value[s] * problem_.design->spread()[component.a.index[s]], 2);
  const double level = outcome_level(component);
  const double concave_share =
      rule_.soft_below > 0 ? std::min(1.0, std::pow(level / rule_.soft_below, 2)) : 1;
  return {nullptr,
          component.dense ? rule_.dense_level : level,
          empirical_ridge(component.b),
          component.dense ? 0 : rule_.concavity * concave_share,
          true,
          weak_prior * squares,
          component.dense || rule_.shrinks ? component.damping : 0,
          rule_.prior_multiple > 0 && component.allows_for_hidden && !component.dense};
}

}  // namespace gofar
