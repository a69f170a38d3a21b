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

}  // namespace

BlockPenalty ScorePenalty::on_predictors(const Component& component) const {
  const double least_ridge = weak_prior * squared_norm(component.b);
  if (component.dense)
    return {problem_.predictor_weights, rule_.dense_level, 0, 0, true, least_ridge};
  return {problem_.predictor_weights,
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
  return {nullptr,
          component.dense ? rule_.dense_level : rule_.outcome_threshold,
          empirical_ridge(component.b),
          component.dense ? 0 : rule_.concavity,
          true,
          weak_prior * squares,
          component.dense || rule_.shrinks ? component.damping : 0};
}

}  // namespace gofar
