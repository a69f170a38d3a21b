#include "penalty/elastic_net.hpp"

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
  for (Index j = 0; j < length(predictor_weights_); ++j) {
    if (std::isfinite(predictor_weights_[j])) candidates_.push_back(j);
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

AdaptiveElasticNet::Entry AdaptiveElasticNet::steepest_entry(const Model& model) const {
  const Problem& problem = model.problem();
  const Design& x = *problem.design;
  const Index q = problem.outcomes();
  std::vector<Entry> best(problem.predictors());
  const auto consider = [&](Index j, Index k, double gradient) {
    const double weight = l1_ratio_ * predictor_weights_[j] * outcome_weights_[k];
    const double pull = weight > 0 ? model.precision(k) * std::abs(gradient) / weight : 0;
    if (pull > best[j].lambda) best[j] = {j, k, pull};
  };
  if (2 * length(candidates_) > problem.predictors()) {
    x.for_cross_blocks(model.residual(), [&](Range range, const Matrix& product) {
      for (Index k = 0; k < q; ++k) {
        for (Index j = range.first; j < range.last; ++j)
          consider(j, k, product[k][j - range.first]);
      }
    });
  } else {
    const Residuals residuals(model.residual());
    problem.runtime().for_each(length(candidates_), q * x.column_cost(), [&](Index s) {
      const Index j = candidates_[s];
      for (Index k = 0; k < q; ++k) {
        if (std::isinf(outcome_weights_[k])) continue;
        consider(j, k, x.centred_dot(j, model.residual()[k], residuals.sums[k]));
      }
    });
  }
  return *std::max_element(best.begin(), best.end(), [](const Entry& one, const Entry& other) {
    return one.lambda < other.lambda;
  });
}

}  // namespace gofar
