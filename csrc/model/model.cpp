#include "model/model.hpp"

#include <cmath>
#include <numeric>

namespace gofar {
namespace {

// Intercepts that reproduce each outcome's mean, allowing for the mean of its offset.
Estimate rough_estimate(const Problem& problem, const Fold& fold) {
  const Index n = problem.rows();
  Estimate estimate{{}, Matrix(problem.controls.count, problem.outcomes()), problem.dispersion};
  if (!problem.intercept) return estimate;
  Vector room(n);
  for (Index k = 0; k < problem.outcomes(); ++k) {
    const double *weight = fold.weights(false, k, n, room.data()), *y = problem.y[k];
    double total = 0, sum = 0, offset = 0;
    for (Index i = 0; i < n; ++i) {
      if (std::isnan(y[i])) continue;
      total += weight[i];
      sum += weight[i] * y[i];
      if (problem.offset.data) offset += weight[i] * problem.offset[k][i];
    }
    if (total > 0) estimate.beta[k][0] = problem.families[k]->link(sum / total) - offset / total;
  }
  return estimate;
}

}  // namespace

Model::Model(const Problem& problem, const Fold& fold)
    : Model(problem, fold, rough_estimate(problem, fold)) {}

Model::Model(const Problem& problem, const Fold& fold, Estimate start)
    : problem_(&problem),
      fold_(fold),
      estimate_(std::move(start)),
      residual_(problem.rows(), problem.outcomes()),
      curvature_(residual_),
      state_(problem.outcomes()) {
  weigh();
  evaluate_all();
}

void Model::weigh() {
  const Index n = problem_->rows();
  inverse_row_weights_.resize(n);
  for (Index i = 0; i < n; ++i) {
    row_weight_ += fold_.train[i];
    inverse_row_weights_[i] = fold_.train[i] > 0 ? 1 / fold_.train[i] : 0;
  }
  observed_weight_.resize(problem_->outcomes());
  Vector room(n);
  const auto observed = [&](bool testing, Index k) {
    const double *weight = fold_.weights(testing, k, n, room.data()), *y = problem_->y[k];
    double total = 0;
    for (Index i = 0; i < n; ++i) total += std::isnan(y[i]) ? 0 : weight[i];
    return total;
  };
  for (Index k = 0; k < problem_->outcomes(); ++k) {
    observed_weight_[k] = observed(false, k);
    if (!fold_.test) continue;
    held_out_weight_ += observed(true, k);
    held_out_data_term_ +=
        problem_->families[k]->data_term(problem_->y[k], fold_.weights(true, k, n, room.data()), n);
  }
}

Component Model::zero_component() const {
  return {{}, Vector(problem_->outcomes()), Vector(problem_->rows())};
}

double Model::observed_weight() const {
  return std::reduce(observed_weight_.begin(), observed_weight_.end());
}

double Model::precision(Index k) const {
  return problem_->families[k]->divides_loss() ? 1 / estimate_.dispersion[k] : 1;
}

double Model::excess_variance(Index k) const {
  const Totals& totals = state_[k].totals;
  const double observed = precision(k) * totals.squared_residual;
  return observed > totals.curvature ? observed / totals.curvature : 1;
}

Entries Model::entries(Index k, bool testing) const {
  static thread_local Vector theta, weights, scales;
  static thread_local std::vector<const double*> vectors;
  const Problem& problem = *problem_;
  const Index n = problem.rows(), most = 1 + problem.controls.count + rank();
  const double** vector = at_least(vectors, most);
  double* scale = at_least(scales, most);
  Index terms = 0;
  const auto include = [&](const double* values, double factor) {
    vector[terms] = values;
    scale[terms++] = factor;
  };
  if (problem.offset.data) include(problem.offset[k], 1);
  for (Index c = 0; c < problem.controls.count; ++c)
    include(problem.controls[c], estimate_.beta[k][c]);
  for (const Component& component : estimate_.components) {
    if (component.b[k] != 0) include(component.z.data(), component.b[k]);
  }
  double* sum = at_least(theta, n);
  problem.kernels().combine(vector, scale, terms, 0, n, sum);
  return {problem.y[k], sum, fold_.weights(testing, k, n, at_least(weights, n)), n,
          estimate_.dispersion[k]};
}

void Model::evaluate(Index k) {
  state_[k] = {problem_->families[k]->evaluate(entries(k), residual_[k], curvature_[k])};
}

void Model::evaluate(const Indices& outcomes) {
  problem_->runtime().for_each(length(outcomes), problem_->outcome_cost(),
                               [&](Index s) { evaluate(outcomes[s]); });
}

void Model::evaluate_all() {
  problem_->runtime().for_each(problem_->outcomes(), problem_->outcome_cost(),
                               [&](Index k) { evaluate(k); });
}

void Model::assign(Estimate other) {
  estimate_ = std::move(other);
  evaluate_all();
}

void Model::replace(Index l, Component other) {
  Indices touched;
  for (Index k = 0; k < problem_->outcomes(); ++k) {
    if (other.b[k] != 0 || component(l).b[k] != 0) touched.push_back(k);
  }
  estimate_.components[l] = std::move(other);
  evaluate(touched);
}

void Model::append(Component other) {
  estimate_.components.push_back(std::move(other));
  const Component& added = estimate_.components.back();
  if (!added.is_zero()) evaluate(loaded_outcomes(added));
}

void Model::remove(Index l) {
  replace(l, zero_component());
  estimate_.components.erase(estimate_.components.begin() + l);
}

void Model::set_dispersion(Index k, double phi) {
  estimate_.dispersion[k] = phi;
  state_[k].has_held_out = false;
  if (!problem_->families[k]->divides_loss()) evaluate(k);
}

double Model::held_out_loss() {
  problem_->runtime().for_each(problem_->outcomes(), problem_->outcome_cost(), [&](Index k) {
    if (state_[k].has_held_out) return;
    state_[k].held_out = problem_->families[k]->log_loss(entries(k, true));
    state_[k].has_held_out = true;
  });
  double sum = held_out_data_term_;
  for (const OutcomeState& outcome : state_) sum += outcome.held_out;
  return sum;
}

Indices loaded_outcomes(const Component& component) {
  Indices outcomes;
  for (Index k = 0; k < length(component.b); ++k) {
    if (component.b[k] != 0) outcomes.push_back(k);
  }
  return outcomes;
}

}  // namespace gofar
