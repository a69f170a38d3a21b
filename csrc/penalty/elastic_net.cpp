#include "penalty/elastic_net.hpp"

#include "model/residuals.hpp"

namespace gofar {
namespace {

double weighted_l1(const SparseVector& a, const Vector& weights) {
  double sum = 0;
  for (Index s = 0; s < a.size(); ++s) {
    if (a.value[s] != 0) sum += weights[a.index[s]] * std::abs(a.value[s]);
  }
  return sum;
}

double weighted_l1(const Vector& b, const Vector& weights) {
  double sum = 0;
  for (Index k = 0; k < length(b); ++k) {
    if (b[k] != 0) sum += weights[k] * std::abs(b[k]);
  }
  return sum;
}

}  // namespace

AdaptiveElasticNet::AdaptiveElasticNet(Vector predictor_weights, Vector outcome_weights,
                                       double l1_ratio)
    : predictor_weights_(std::move(predictor_weights)),
      outcome_weights_(std::move(outcome_weights)),
      l1_ratio_(l1_ratio) {
  const auto is_finite = [](double weight) { return std::isfinite(weight); };
  are_few_ = 2 * std::count_if(predictor_weights_.begin(), predictor_weights_.end(), is_finite) <=
             length(predictor_weights_);
  for (Index j = 0; j < length(predictor_weights_) && are_few_; ++j) {
    if (is_finite(predictor_weights_[j])) candidates_.push_back(j);
  }
}

AdaptiveElasticNet AdaptiveElasticNet::adapted_to(const Component& start, const Problem& problem,
                                                  double gamma, double l1_ratio) {
  const double norm = std::sqrt(squared_norm(start.b));
  const auto weight = [&](double x) { return std::pow(std::abs(x), -gamma); };
  Vector predictors(problem.predictors(), weight(0)), outcomes(problem.outcomes(), weight(0));
  if (norm > 0) {
    for (Index s = 0; s < start.a.size(); ++s)
      predictors[start.a.index[s]] = weight(start.a.value[s] * norm);
    for (Index k = 0; k < problem.outcomes(); ++k) outcomes[k] = weight(start.b[k] / norm);
  }
  for (Index j = 0; j < problem.predictors(); ++j) {
    const double factor = problem.predictor_weights[j];
    predictors[j] = factor == 0 || std::isinf(factor) ? factor : factor * predictors[j];
  }
  return {std::move(predictors), std::move(outcomes), l1_ratio};
}

BlockPenalty AdaptiveElasticNet::on_predictors(const Component& component) const {
  return {predictor_weights_.data(),
          l1_ratio_ * lambda * weighted_l1(component.b, outcome_weights_),
          2 * (1 - l1_ratio_) * lambda * squared_norm(component.b)};
}

BlockPenalty AdaptiveElasticNet::on_outcomes(const Component& component) const {
  return {outcome_weights_.data(),
          l1_ratio_ * lambda * weighted_l1(component.a, predictor_weights_),
          2 * (1 - l1_ratio_) * lambda * squared_norm(component.a.value)};
}

double AdaptiveElasticNet::value(const Component& component) const {
  const BlockPenalty block = on_predictors(component);
  return block.level * weighted_l1(component.a, predictor_weights_) +
         0.5 * block.ridge * squared_norm(component.a.value);
}

bool AdaptiveElasticNet::has_free_entries() const {
  return count_nonzero(predictor_weights_) < length(predictor_weights_) ||
         count_nonzero(outcome_weights_) < length(outcome_weights_);
}

Indices AdaptiveElasticNet::outcomes() const {
  Indices allowed;
  for (Index k = 0; k < length(outcome_weights_); ++k) {
    if (std::isfinite(outcome_weights_[k])) allowed.push_back(k);
  }
  return allowed;
}

AdaptiveElasticNet::Entry AdaptiveElasticNet::steepest_entry(const Model& model,
                                                             const Indices& predictors) const {
  const Indices allowed = outcomes();
  const Matrix gradients = predictor_scores(model, predictors, allowed);
  Entry best;
  for (Index s = 0; s < length(predictors); ++s) {
    for (Index c = 0; c < length(allowed); ++c) {
      const Index j = predictors[s], k = allowed[c];
      const double weight = l1_ratio_ * predictor_weights_[j] * outcome_weights_[k];
      const double pull = weight > 0 ? model.precision(k) * std::abs(gradients[c][s]) / weight : 0;
      if (pull > best.lambda) best = {j, k, pull};
    }
  }
  return best;
}

}  // namespace gofar
