#include "model/model.hpp"

#include <cmath>
#include <numeric>
#include <optional>
#include <set>
#include <utility>

#include "model/observed.hpp"

namespace gofar {
namespace {

// Outcomes are evaluated so many at a time, on a tile of rows.
constexpr Index group_size = 6;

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

Model::Model(const Problem& problem, const Fold& fold, Estimate start)
    : problem_(&problem),
      fold_(fold),
      estimate_(std::move(start)),
      held_(problem.outcomes()),
      state_(problem.outcomes()),
      fitted_shapes_(problem.outcomes()) {
  weigh();
  if (problem.holds_all_residuals) {
    problem.runtime().for_each(problem.outcomes(), problem.outcome_cost(),
                               [&](Index k) { held_[k] = Matrix::unset(problem.rows(), 2); });
  }
  evaluate_all();
}

Model Model::copy() {
  std::vector<Matrix> held = std::exchange(held_, std::vector<Matrix>(held_.size()));
  Model other = *this;
  held_ = std::move(held);
  problem_->runtime().for_each(problem_->holds_all_residuals * length(held_),
                               problem_->outcome_cost(),
                               [&](Index k) { other.held_[k] = held_[k]; });
  return other;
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
    static thread_local Vector values;
    Vector room(fold_.entry_fold ? n : 0);
    observed_weight_[k] = observed_weight_of(problem_->y.read(k, values),
                                             fold_.weights(false, k, {0, n}, room.data()), n);
    if (tested == 0) return;
    const double* weight = fold_.weights(true, k, {0, tested}, room.data());
    const double* y = fold_.test.y.read(k, values);
    weights[k] = observed_weight_of(y, weight, tested);
    terms[k] = problem_->families[k]->data_term(y, weight, tested);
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
  static thread_local Vector values, weights;
  const Problem& problem = *problem_;
  const Index n = problem.rows();
  const auto factor = [&](Index l) { return component(l).z.data(); };
  return entries_of(estimate_, k, problem.y.read(k, values), problem.trials.from(k),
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
  static thread_local Vector values, weights, parameters;
  const TestRows& test = fit_.fold->test;
  const Index n = test.rows.count;
  const auto factor = [&](Index l) { return factors_[l].z.data(); };
  Entries entries = entries_of(*fit_.estimate, k, test.y.read(k, values), test.trials.from(k),
                               theta_of(*fit_.problem, *fit_.estimate, k, n, test.controls,
                                        test.offset, factor, [&](Index i) { return test.rows[i]; }),
                               fit_.fold->weights(true, k, {0, n}, at_least(weights, n)), n);
  const auto complete = fit_.problem->families[k]->complete;
  if (complete && complete(entries, at_least(parameters, entries.parameter_count)))
    entries.parameters = parameters.data();
  return entries;
}

void Model::work_out_group(Chosen outcomes, Range wanted, const Destination* to,
                           Totals* totals) const {
  const Problem& problem = *problem_;
  const Index count = outcomes.count;
  const Index levels = problem.levels(), controls = problem.controls.count - levels;
  const Index terms = controls + rank(), n = wanted.size();
  std::vector<double> scales(count * terms), effects(count * levels);
  for (Index s = 0; s < count; ++s) {
    const double* beta = estimate_.beta[outcomes[s]];
    if (levels) problem.category->effects_of(problem.kernels(), beta, &effects[s * levels]);
    std::copy_n(beta + levels, controls, scales.data() + s * terms);
    for (Index l = 0; l < rank(); ++l)
      scales[s * terms + controls + l] = component(l).b[outcomes[s]];
  }
  std::vector<Totals> parts(totals ? count * ((n + task_rows - 1) / task_rows) : 0);
  problem.runtime().for_blocks(n, task_rows, 20 * count, [&](Range task) {
    alignas(64) double thetas[group_size][tile_rows + 8], values[tile_rows], weights[tile_rows];
    alignas(64) double unwanted[2][tile_rows];
    double* theta[group_size];
    Vectors vectors(terms);
    for (Index position = task.first; position < task.last; position += tile_rows) {
      const Index first = wanted.first + position;
      const Range rows{first, first + std::min(task.last - position, tile_rows)};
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
            entries_of(estimate_, k, problem.y.read(k, rows, values), problem.trials.from(k, first),
                       theta[s], fold_.weights(false, k, rows, weights), rows.size());
        entries.has_unit_weights = has_unit_weights_;
        double* residual = to[s].residual ? to[s].residual + position : unwanted[0];
        double* curvature = to[s].curvature ? to[s].curvature + position : unwanted[1];
        if (totals) {
          parts[task.first / task_rows * count + s] +=
              problem.families[k]->evaluate(entries, residual, curvature);
        } else {
          problem.families[k]->residuals(entries, residual, curvature);
        }
      }
    }
  });
  for (Index part = 0; part < length(parts); ++part) totals[part % count] += parts[part];
}

void Model::work_out(Chosen outcomes, Range rows, const std::vector<Destination>& to,
                     Totals* totals) const {
  problem_->runtime().for_blocks(outcomes.count, group_size, 20 * rows.size(), [&](Range group) {
    work_out_group(outcomes.part(group), rows, &to[group.first],
                   totals ? totals + group.first : totals);
  });
}

Model::Destination Model::destination(Index k) {
  return holds(k) ? Destination{held_[k][0], held_[k][1]} : Destination{};
}

void Model::evaluate(Chosen outcomes) {
  std::vector<Destination> to(outcomes.count);
  for (Index s = 0; s < outcomes.count; ++s) to[s] = destination(outcomes[s]);
  std::vector<Totals> totals(outcomes.count);
  work_out(outcomes, {0, problem_->rows()}, to, totals.data());
  const Index held =
      std::count_if(to.begin(), to.end(), [](const Destination& own) { return own.residual; });
  problem_->runtime().count_bytes((2 * held + outcomes.count) * problem_->residual_bytes() / 2);
  for (Index s = 0; s < outcomes.count; ++s) state_[outcomes[s]] = {totals[s]};
}

void Model::hold_moved_outcomes() {
  if (problem_->holds_all_residuals) return;
  std::vector<Matrix> before = std::exchange(held_, std::vector<Matrix>(held_.size()));
  Indices moved = moved_outcomes(estimate_), added;
  moved.resize(std::min(length(moved), most_held_));
  for (Index k : moved) {
    held_[k] = std::move(before[k]);
    if (!holds(k)) added.push_back(k);
  }
  before.clear();
  std::vector<Matrix> made;
  std::vector<Destination> to;
  for (Index s = 0; s < length(added); ++s) {
    Matrix& columns = made.emplace_back(Matrix::unset(problem_->rows(), 2));
    to.push_back({columns[0], columns[1]});
  }
  work_out(added, {0, problem_->rows()}, to);
  for (Index s = 0; s < length(added); ++s) held_[added[s]] = std::move(made[s]);
}

void Model::set_room(Index bytes) {
  if (problem_->holds_all_residuals) return;
  most_held_ = bytes / problem_->residual_bytes();
  for (Index k = 0, kept = 0; k < length(held_); ++k) {
    if (holds(k) && ++kept > most_held_) held_[k] = {};
  }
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

Models build_models(const Runtime& runtime, Index count, const std::function<Model(Index)>& make) {
  std::vector<std::optional<Model>> built(count);
  runtime.for_each(count, Runtime::heavy, [&](Index f) { built[f] = make(f); });
  Models models;
  for (auto& model : built) models.push_back(std::move(*model));
  return models;
}

Fits fits_of(const Models& models) {
  Fits fits;
  for (const Model& model : models) fits.push_back(model.fit());
  return fits;
}

Indices moved_outcomes(const Estimate& estimate) {
  std::vector<bool> is_moved(estimate.dispersion.size());
  for (const Component& component : estimate.components) {
    if (!any_nonzero(component.a.value)) continue;
    for (Index k : loaded_outcomes(component)) is_moved[k] = true;
  }
  Indices outcomes;
  for (Index k = 0; k < length(is_moved); ++k) {
    if (is_moved[k]) outcomes.push_back(k);
  }
  return outcomes;
}

bool have_same_supports(const Estimate& one, const Estimate& other) {
  const auto supports = [](const Estimate& estimate) {
    std::set<std::pair<Indices, Indices>> all;
    for (const Component& component : estimate.components) {
      Indices predictors = component.a.nonzeros().index;
      std::sort(predictors.begin(), predictors.end());
      all.emplace(std::move(predictors), loaded_outcomes(component));
    }
    return all;
  };
  return supports(one) == supports(other);
}

Indices loaded_outcomes(const Component& component) {
  Indices outcomes;
  for (Index k = 0; k < length(component.b); ++k) {
    if (component.b[k] != 0) outcomes.push_back(k);
  }
  return outcomes;
}

}  // namespace gofar
