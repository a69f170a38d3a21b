#include "model/model.hpp"

#include <cmath>
#include <numeric>

namespace gofar {
namespace {

// Outcomes are evaluated a few at a time, on so many rows that their Theta stays in the cache.
constexpr Index group_size = 6, tile_rows = 512, task_rows = 2 * tile_rows;

// The sum of weight * value(i) over the rows where y is observed.
template <class Value>
double observed_sum(const double* y, const double* weight, Index n, Value value) {
  double sums[4] = {};
  const auto term = [&](Index i) { return y[i] == y[i] ? weight[i] * value(i) : 0; };
  Index i = 0;
  for (; i + 4 <= n; i += 4) {
    for (Index c = 0; c < 4; ++c) sums[c] += term(i + c);
  }
  for (; i < n; ++i) sums[0] += term(i);
  return (sums[0] + sums[1]) + (sums[2] + sums[3]);
}

double observed_weight_of(const double* y, const double* weight, Index n) {
  return observed_sum(y, weight, n, [](Index) { return 1.0; });
}

// The intercepts and parameters of each outcome by itself, allowing for the mean of its offset.
Estimate rough_estimate(const Problem& problem, const Fold& fold) {
  const Index n = problem.rows();
  Estimate estimate{{},
                    Matrix(problem.controls.count, problem.outcomes()),
                    problem.dispersion,
                    problem.parameters};
  problem.runtime().for_each(problem.outcomes(), 8 * n, [&](Index k) {
    Vector room(fold.entry_fold ? n : 0);
    const double *weight = fold.weights(false, k, {0, n}, room.data()), *y = problem.y[k];
    std::vector<double> own = problem.parameters[k];
    const double theta = problem.families[k]->start(
        {y, nullptr, weight, n, 1, own.data(), length(own), problem.trials.from(k)}, own.data());
    if (!problem.holds_parameters) estimate.parameters[k] = std::move(own);
    if (!problem.intercept) return;
    estimate.intercept(k) = theta;
    const double* offset = problem.offset.from(k);
    if (const double total = offset ? observed_weight_of(y, weight, n) : 0; total > 0)
      estimate.intercept(k) -=
          observed_sum(y, weight, n, [=](Index i) { return offset[i]; }) / total;
  });
  return estimate;
}

// Outcome k's entries, under the estimate's dispersion and parameters.
Entries entries_of(const Estimate& estimate, Index k, const double* y, const double* trials,
                   const double* theta, const double* weight, Index n) {
  const std::vector<double>& own = estimate.parameters[k];
  return {y, theta, weight, n, estimate.dispersion[k], own.data(), length(own), trials};
}

// Theta for outcome k, given component l's factor on the same rows as factor(l). The i-th of those
// is the problem's row(i).
template <class Factor, class Row>
const double* theta_of(const Problem& problem, const Estimate& estimate, Index k, Index n,
                       const Columns& controls, const Columns& offset, Factor factor, Row row) {
  static thread_local Vector theta, scales, effects;
  static thread_local Vectors vectors;
  scales.clear(), vectors.clear();
  const auto include = [&](const double* values, double scale) {
    vectors.push_back(values), scales.push_back(scale);
  };
  if (offset.data) include(offset[k], 1);
  for (Index c = problem.levels(); c < controls.count; ++c)
    include(controls[c], estimate.beta[k][c]);
  for (Index l = 0; l < length(estimate.components); ++l) {
    if (const double b = estimate.components[l].b[k]; b != 0) include(factor(l), b);
  }
  problem.kernels().combine(vectors.data(), scales.data(), length(vectors), 0, n,
                            at_least(theta, n));
  if (const Category* category = problem.category) {
    category->effects_of(problem.kernels(), estimate.beta[k],
                         at_least(effects, category->levels()));
    for (Index i = 0; i < n; ++i) theta[i] += effects[category->level_of_row[row(i)]];
  }
  return theta.data();
}

}  // namespace

Model::Model(const Problem& problem, const Fold& fold)
    : Model(problem, fold, rough_estimate(problem, fold)) {}

Model::Model(const Problem& problem, const Fold& fold, Estimate start)
    : problem_(&problem),
      fold_(fold),
      estimate_(std::move(start)),
      residual_(Matrix::unset(problem.rows(), problem.outcomes())),
      curvature_(Matrix::unset(problem.rows(), problem.outcomes())),
      state_(problem.outcomes()),
      fitted_shapes_(problem.outcomes()) {
  weigh();
  evaluate_all();
}

void Model::weigh() {
  const Index n = problem_->rows(), q = problem_->outcomes(), tested = fold_.test.rows.count;
  inverse_row_weights_.resize(n);
  for (Index i = 0; i < n; ++i) {
    row_weight_ += fold_.train[i];
    has_unit_weights_ = has_unit_weights_ && (fold_.train[i] == 0 || fold_.train[i] == 1);
    inverse_row_weights_[i] = fold_.train[i] > 0 ? 1 / fold_.train[i] : 0;
  }
  observed_weight_.resize(q);
  Vector weights(q), terms(q);
  problem_->runtime().for_each(q, 4 * n, [&](Index k) {
    Vector room(fold_.entry_fold ? n : 0);
    observed_weight_[k] =
        observed_weight_of(problem_->y[k], fold_.weights(false, k, {0, n}, room.data()), n);
    if (tested == 0) return;
    const double* weight = fold_.weights(true, k, {0, tested}, room.data());
    weights[k] = observed_weight_of(fold_.test.y[k], weight, tested);
    terms[k] = problem_->families[k]->data_term(fold_.test.y[k], weight, tested);
  });
  held_out_weight_ = std::accumulate(weights.begin(), weights.end(), 0.0);
  held_out_data_term_ = std::accumulate(terms.begin(), terms.end(), 0.0);
}

Component Model::zero_component() const {
  return {{}, Vector(problem_->outcomes()), Vector(problem_->rows())};
}

double Model::observed_weight() const {
  return std::reduce(observed_weight_.begin(), observed_weight_.end());
}

Entries Model::entries(Index k) const {
  static thread_local Vector weights;
  const Problem& problem = *problem_;
  const Index n = problem.rows();
  const auto factor = [&](Index l) { return component(l).z.data(); };
  return entries_of(estimate_, k, problem.y[k], problem.trials.from(k),
                    theta_of(problem, estimate_, k, n, problem.controls, problem.offset, factor,
                             [](Index i) { return i; }),
                    fold_.weights(false, k, {0, n}, at_least(weights, n)), n);
}

Predictions::Predictions(const Fit& fit, std::vector<Factor> earlier)
    : fit_(fit), factors_(std::move(earlier)) {
  factors_.resize(fit.estimate->components.size());
  fit.problem->runtime().for_each(length(factors_), 4 * fit.fold->data_rows,
                                  [&](Index l) { update_factor(l); });
}

void Predictions::update_factor(Index l) {
  const TestRows& test = fit_.fold->test;
  const Component& component = fit_.estimate->components[l];
  Factor& factor = factors_[l];
  const double* z = component.z.data();
  Vector on_data;
  if (test.design) {
    const SparseVector& a = component.a;
    if (!factor.z.empty() && a.index == factor.a.index && a.value == factor.a.value) return;
    factor.a = a;
    on_data.resize(test.design->rows());
    test.design->multiply(a, on_data.data());
    if (test.design->rows() == test.rows.count) return factor.z.swap(on_data);
    z = on_data.data();
  }
  factor.z.resize(test.rows.count);
  for (Index s = 0; s < test.rows.count; ++s) factor.z[s] = z[test.rows[s]];
}

Entries Predictions::entries(Index k) const {
  static thread_local Vector weights;
  const TestRows& test = fit_.fold->test;
  const Index n = test.rows.count;
  const auto factor = [&](Index l) { return factors_[l].z.data(); };
  return entries_of(*fit_.estimate, k, test.y[k], test.trials.from(k),
                    theta_of(*fit_.problem, *fit_.estimate, k, n, test.controls, test.offset,
                             factor, [&](Index i) { return test.rows[i]; }),
                    fit_.fold->weights(true, k, {0, n}, at_least(weights, n)), n);
}

void Model::evaluate_group(const Index* outcomes, Index count) {
  const Problem& problem = *problem_;
  const Index levels = problem.levels(), controls = problem.controls.count - levels;
  const Index terms = controls + rank(), n = problem.rows();
  std::vector<double> scales(count * terms), effects(count * levels);
  for (Index s = 0; s < count; ++s) {
    const double* beta = estimate_.beta[outcomes[s]];
    if (levels) problem.category->effects_of(problem.kernels(), beta, &effects[s * levels]);
    std::copy_n(beta + levels, controls, scales.data() + s * terms);
    for (Index l = 0; l < rank(); ++l)
      scales[s * terms + controls + l] = component(l).b[outcomes[s]];
  }
  std::vector<Totals> parts(count * ((n + task_rows - 1) / task_rows));
  problem.runtime().for_blocks(n, task_rows, 20 * count, [&](Range task) {
    alignas(64) double thetas[group_size][tile_rows + 8], room[tile_rows];
    double* theta[group_size];
    Vectors vectors(terms);
    for (Index first = task.first; first < task.last; first += tile_rows) {
      const Range rows{first, std::min(task.last, first + tile_rows)};
      for (Index c = 0; c < controls; ++c) vectors[c] = problem.controls[levels + c] + first;
      for (Index l = 0; l < rank(); ++l) vectors[controls + l] = component(l).z.data() + first;
      for (Index s = 0; s < count; ++s) {
        theta[s] = thetas[s];
        if (problem.offset.data) {
          std::copy_n(problem.offset[outcomes[s]] + first, rows.size(), theta[s]);
        } else {
          std::fill_n(theta[s], rows.size(), 0.0);
        }
        for (Index i = 0; i < rows.size() && levels; ++i)
          theta[s][i] += effects[s * levels + problem.category->level_of_row[first + i]];
      }
      problem.kernels().mix(operands(vectors, terms), scales.data(), terms, theta, count, 0,
                            rows.size());
      for (Index s = 0; s < count; ++s) {
        const Index k = outcomes[s];
        Entries entries =
            entries_of(estimate_, k, problem.y[k] + first, problem.trials.from(k, first), theta[s],
                       fold_.weights(false, k, rows, room), rows.size());
        entries.has_unit_weights = has_unit_weights_;
        parts[task.first / task_rows * count + s] +=
            problem.families[k]->evaluate(entries, residual_[k] + first, curvature_[k] + first);
      }
    }
  });
  for (Index s = 0; s < count; ++s) {
    OutcomeState& state = state_[outcomes[s]] = {};
    for (Index part = s; part < length(parts); part += count) state.totals += parts[part];
  }
}

void Model::evaluate(const Indices& outcomes) {
  problem_->runtime().for_blocks(
      length(outcomes), group_size, problem_->outcome_cost(),
      [&](Range group) { evaluate_group(outcomes.data() + group.first, group.size()); });
}

void Model::assign(Estimate other) {
  std::vector<bool> is_changed(problem_->outcomes());
  const auto &now = estimate_.components, &next = other.components;
  for (Index l = 0; l < std::max(length(now), length(next)); ++l) {
    const bool has_same_factor = l < std::min(length(now), length(next)) && now[l].z == next[l].z;
    for (Index k = 0; k < problem_->outcomes(); ++k) {
      const double before = l < length(now) ? now[l].b[k] : 0,
                   after = l < length(next) ? next[l].b[k] : 0;
      if (before != after || (before != 0 && !has_same_factor)) is_changed[k] = true;
    }
  }
  Indices changed;
  for (Index k = 0; k < problem_->outcomes(); ++k) {
    if (is_changed[k] || other.dispersion[k] != estimate_.dispersion[k] ||
        other.parameters[k] != estimate_.parameters[k] ||
        !std::equal(other.beta[k], other.beta[k] + other.beta.rows(), estimate_.beta[k]))
      changed.push_back(k);
  }
  estimate_ = std::move(other);
  evaluate(changed);
}

Model::Caches Model::caches() const {
  Caches all{{}, fitted_shapes_, gradients_, hidden};
  for (const OutcomeState& outcome : state_) all.settled.push_back(outcome.settled);
  return all;
}

void Model::assign(Estimate other, const Caches& caches) {
  assign(std::move(other));
  for (Index k = 0; k < length(state_); ++k) state_[k].settled = caches.settled[k];
  fitted_shapes_ = caches.fitted_shapes, gradients_ = caches.gradients, hidden = caches.hidden;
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
  Predictions test(fit(), std::move(test_factors_));
  problem_->runtime().for_each(problem_->outcomes(), 20 * fold_.test.rows.count, [&](Index k) {
    if (state_[k].has_held_out) return;
    Entries entries = test.entries(k);
    // A dispersion that is not a likelihood's own would not keep estimates comparable.
    if (problem_->families[k]->has_low_deviance) entries.dispersion = problem_->dispersion[k];
    state_[k].held_out = problem_->outcome_weights[k] * problem_->families[k]->log_loss(entries);
    state_[k].has_held_out = true;
  });
  test_factors_ = test.take_factors();
  double sum = held_out_data_term_;
  for (const OutcomeState& outcome : state_) sum += outcome.held_out;
  return sum;
}

Fits fits_of(const Models& models) {
  Fits fits;
  for (const Model& model : models) fits.push_back(model.fit());
  return fits;
}

Indices loaded_outcomes(const Component& component) {
  Indices outcomes;
  for (Index k = 0; k < length(component.b); ++k) {
    if (component.b[k] != 0) outcomes.push_back(k);
  }
  return outcomes;
}

}  // namespace gofar
