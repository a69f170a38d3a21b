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

// The weights of a side that may use only its `cap` largest entries: infinite for the others.
std::shared_ptr<const Vector> only_largest(std::vector<std::pair<double, Index>> sizes, Index cap,
                                           const double* weights, Index count) {
  std::partial_sort(sizes.begin(), sizes.begin() + cap, sizes.end(), std::greater<>());
  Vector kept(count, infinity);
  for (Index s = 0; s < cap; ++s) kept[sizes[s].second] = weights ? weights[sizes[s].second] : 1;
  return std::make_shared<const Vector>(std::move(kept));
}

// A predictor that has no penalty is the last to go.
void cap_predictors(Component& one, Index cap, const Problem& problem) {
  const SparseVector a = one.a.nonzeros();
  std::vector<std::pair<double, Index>> sizes;
  for (Index s = 0; s < a.size(); ++s) {
    const Index j = a.index[s];
    const double size = std::abs(a.value[s]) * problem.design->spread()[j];
    sizes.emplace_back(problem.predictor_weights[j] == 0 ? size : -1 / size, j);
  }
  one.predictor_weights = only_largest(sizes, cap, problem.predictor_weights, problem.predictors());
  one.a = {};
  for (Index s = 0; s < a.size(); ++s) {
    if (!std::isinf((*one.predictor_weights)[a.index[s]])) one.a.append(a.index[s], a.value[s]);
  }
  problem.design->multiply(one.a, one.z.data());
}

void cap_outcomes(Component& one, Index cap, const Model& model) {
  std::vector<std::pair<double, Index>> sizes;
  for (Index k = 0; k < length(one.b); ++k) {
    const double information = model.precision(k) * model.totals(k).curvature;
    if (one.b[k] != 0) sizes.emplace_back(one.b[k] * one.b[k] * information, k);
  }
  one.outcome_weights = only_largest(sizes, cap, nullptr, length(one.b));
  for (Index k = 0; k < length(one.b); ++k) {
    if (std::isinf((*one.outcome_weights)[k])) one.b[k] = 0;
  }
}

}  // namespace

double ScorePenalty::outcome_level(const Component& component) const {
  const bool is_learned = rule_.prior_multiple > 0 && component.loading_threshold >= 0;
  return is_learned ? rule_.prior_multiple * component.loading_threshold : rule_.outcome_threshold;
}

bool ScorePenalty::apply_caps(Model& model, Range components) const {
  bool any = false;
  for (Index l = components.first; l < components.last; ++l) {
    const bool has_many_predictors =
        count_nonzero(model.component(l).a.value) > rule_.max_predictors;
    const bool has_many_outcomes = count_nonzero(model.component(l).b) > rule_.max_outcomes;
    if (!has_many_predictors && !has_many_outcomes) continue;
    Component one = model.component(l);
    if (has_many_predictors) cap_predictors(one, rule_.max_predictors, model.problem());
    if (has_many_outcomes) cap_outcomes(one, rule_.max_outcomes, model);
    model.replace(l, std::move(one));
    any = true;
  }
  return any;
}

void ScorePenalty::lift_caps(Model& model) {
  model.rewrite([](std::vector<Component>& all) {
    for (Component& one : all) {
      if (one.predictor_weights) one.shortlist = nullptr;  // it may lack what the cap left out
      one.predictor_weights = one.outcome_weights = nullptr;
    }
  });
}

BlockPenalty ScorePenalty::on_predictors(const Component& component) const {
  const double least_ridge = weak_prior * squared_norm(component.b);
  if (component.dense)
    return {problem_.predictor_weights, rule_.dense_level, 0, 0, true, least_ridge};
  return {component.predictor_weights ? component.predictor_weights->data()
                                      : problem_.predictor_weights,
          rule_.predictor_threshold,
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
  return {component.outcome_weights ? component.outcome_weights->data() : nullptr,
          component.dense ? rule_.dense_level : level,
          empirical_ridge(component.b),
          component.dense ? 0 : rule_.concavity * concave_share,
          true,
          weak_prior * squares,
          component.dense || rule_.shrinks ? component.damping : 0,
          rule_.prior_multiple > 0 && component.allows_for_hidden && !component.dense};
}

}  // namespace gofar
