#include "steps/predictor_step.hpp"

#include "steps/inexact.hpp"
#include "steps/line_search.hpp"
#include "steps/own_intercept.hpp"

namespace gofar {
namespace {

// Components that are collapsed together need a vector for each pair, and may have so many entries
// or as many as Y.
constexpr Index pair_entries = Index{1} << 21, largest_group = 12;

bool same_support(const std::vector<double>& one, const std::vector<double>& other) {
  return std::equal(one.begin(), one.end(), other.begin(),
                    [](double x, double y) { return (x == 0) == (y == 0); });
}

}  // namespace

PredictorStep::PredictorStep(Model& model, Range components)
    : model_(model), problem_(model.problem()), moves_(components.size()) {
  for (Index m = 0; m < components.size(); ++m) {
    moves_[m].position = components.first + m;
    moves_[m].component = &model.component(components.first + m);
    moves_[m].change.resize(problem_.rows());
    if (moves_[m].component->dense && ridge_weights_.empty())
      ridge_weights_ = ridge_weights(problem_);
  }
}

double PredictorStep::take(const std::vector<BlockPenalty>& penalties, double negligible) {
  begin(penalties, negligible);
  while (RidgeSystem* system = propose()) solve_ridge_systems({system});
  return finish();
}

void PredictorStep::begin(const std::vector<BlockPenalty>& penalties, double negligible) {
  penalties_ = penalties, negligible_ = negligible;
  proposed_.clear();
  next_ = predicted_ = 0, group_ = {};
}

RidgeSystem* PredictorStep::propose() {
  const double negligible = negligible_ / static_cast<double>(moves_.size());
  for (; next_ < length(moves_); ++next_) {
    Move& move = moves_[next_];
    if (system_) {
      for (Index j = 0; j < length(move.target); ++j) move.target[j] += system_->coefficients[j];
      move.change = std::move(system_->factor);
      system_.reset();
    } else if (!open(move)) {
      continue;
    } else if (move.component->dense) {
      const Columns intercept{problem_.controls.data, problem_.intercept ? 1 : 0};
      system_ = {&problem_,  intercept,          sums_.r,
                 sums_.h,    move.target.data(), ridge_weights_.data(),
                 move.ridge, negligible,         forcing_term};
      return &*system_;
    } else {
      descent_.run(move.shrinkage, move.target, negligible);
      problem_.design->multiply({move.component->a.index, move.target}, move.change.data());
      problem_.row_loops().add(move.component->z.data(), 0, -1, nullptr, move.change.data());
    }
    close(move);
    if (move.size <= negligible && same_support(move.component->a.value, move.target)) continue;
    proposed_.push_back(&move);
    collapse_.move(next_ - group_.first, move.change.data(), move.shift);
  }
  return nullptr;
}

void PredictorStep::start_group() {
  for (; predicted_ < length(proposed_); ++predicted_) predict_residuals(*proposed_[predicted_]);
  const Index room = std::max(problem_.outcomes(), pair_entries / problem_.rows());
  Index size = std::min(largest_group, length(moves_) - next_);
  // The pairs of a group take it that a shift moves all the outcomes, or none.
  for (Index k = 0; k < problem_.outcomes() && !problem_.intercept; ++k)
    size = problem_.has_own_intercept(k) ? 1 : size;
  while (size > 1 && size * (size + 3) / 2 > room) --size;
  group_ = {next_, next_ + size};
  Indices components;
  for (Index m = group_.first; m < group_.last; ++m) components.push_back(moves_[m].position);
  collapse_.form(model_, components, true);
}

// Sets up the move's regression, if it has one.
bool PredictorStep::open(Move& move) {
  const Component& component = *move.component;
  if (component.a.size() == 0) return false;
  if (next_ >= group_.last) start_group();
  sums_ = collapse_[next_ - group_.first];
  if (!(sums_.curvature_sum > 0)) return false;
  const BlockPenalty& penalty = penalties_[next_];
  component.dense ? describe_dense(move, penalty) : describe_coordinates(move, penalty);
  move.multiplier = penalty.in_standard_errors ? balancing_multiplier(move) : 0;
  if (move.multiplier != 0) balance_residual(problem_, component, move.multiplier, sums_);
  move.target = component.a.value;
  return true;
}

// The first is under the h of the outcomes that have an intercept.
Moments PredictorStep::moments_of(const double* values) const {
  const RowLoops loops = problem_.row_loops();
  Moments moments = loops.moments(values, 0, sums_.h);
  if (const double* h = sums_.shifting.h; h != sums_.h)
    moments.first = h ? loops.dot(values, 0, h) : 0;
  return moments;
}

// Of a factor's scale, beside the intercepts.
double PredictorStep::information_of(const double* z) const {
  const Moments own = moments_of(z);
  return own.second - (sums_.shifting.h ? own.first * own.first / sums_.shifting.curvature_sum : 0);
}

// Measures the move, given its target and change.
void PredictorStep::close(Move& move) {
  const RowLoops loops = problem_.row_loops();
  const double* change = move.change.data();
  const auto& own = sums_.shifting;
  const Moments moved = moments_of(change);
  move.shift = own.h ? (own.residual_sum - moved.first) / own.curvature_sum : 0;
  move.size = moved.second + move.shift * (2 * moved.first + move.shift * own.curvature_sum);
  move.multiplier_gain =
      move.multiplier == 0
          ? 0
          : move.multiplier * (loops.weighted_dot(move.component->z.data(), change, sums_.h) -
                               own.factor_mean * moved.first);
  model_.rewrite([&](std::vector<Component>& all) {
    all[move.position].multiplier = move.multiplier;
    all[move.position].damping = penalties_[next_].in_standard_errors ? damping(move) : 0;
    all[move.position].excess_variance = sums_.excess_variance();
  });
}

// Each coordinate's curvature and penalty.
void PredictorStep::describe_coordinates(Move& move, const BlockPenalty& penalty) {
  const Design& x = *problem_.design;
  const SparseVector& a = move.component->a;
  descent_.prepare(problem_, a.index, sums_);
  move.shrinkage.resize(a.size());
  const double excess_variance = sums_.excess_variance();
  for (Index s = 0; s < a.size(); ++s) {
    const Index j = a.index[s];
    const double curvature = descent_.curvature(s);
    double variance = sums_.score_variance * x.spread()[j] * x.spread()[j];
    // A predictor that separates an outcome hardly varies on the rows that still have curvature.
    // Its usual threshold would then be far too high, and the concave penalty would never let go.
    if (penalty.concavity > 0 && a.value[s] != 0)
      variance = std::min(variance, 2 * curvature * excess_variance);
    move.shrinkage[s] = penalty.shrinkage(penalty.threshold(j, variance), curvature,
                                          excess_variance, x.spread()[j]);
  }
}

// The ridge whose gradient has the length that the penalty sets, at the present a. With no a yet,
// it is that of a prior under which the factor varies as much as the noise.
void PredictorStep::describe_dense(Move& move, const BlockPenalty& penalty) {
  const double* a = move.component->a.value.data();
  const double count = static_cast<double>(count_nonzero(ridge_weights_));
  const double squares =
      problem_.kernels().weighted_dot(a, a, ridge_weights_.data(), problem_.predictors());
  move.ridge = penalty.least_ridge +
               (squares > 0 ? penalty.level * std::sqrt(count * sums_.score_variance / squares)
                            : count * sums_.score_variance / model_.row_weight());
}

double PredictorStep::cost(const Move& move, const std::vector<double>& a) const {
  if (move.component->dense) return 0.5 * scaling_cost(move, a);
  double sum = 0;
  for (Index s = 0; s < length(a); ++s) sum += move.shrinkage[s].value(a[s]);
  return sum;
}

double PredictorStep::scaling_cost(const Move& move, const std::vector<double>& a) const {
  if (move.component->dense)
    return move.ridge *
           problem_.kernels().weighted_dot(a.data(), a.data(), ridge_weights_.data(), length(a));
  double sum = 0;
  for (Index s = 0; s < length(a); ++s) sum += move.shrinkage[s].scaling_cost(a[s]);
  return sum;
}

// What it would cost to scale the proposed a up, as a share of its factor's curvature. Overwrites
// r.
double PredictorStep::damping(const Move& move) {
  problem_.row_loops().combine(move.component->z.data(), 1, move.change.data(), sums_.r);
  const double information = information_of(sums_.r);
  return information > 0 ? scaling_cost(move, move.target) / information : 0;
}

// The multiplier at which scaling a would leave the objective unchanged.
double PredictorStep::balancing_multiplier(const Move& move) const {
  const RowLoops loops = problem_.row_loops();
  const double* z = move.component->z.data();
  const double information = information_of(z);
  const double gradient =
      loops.dot(z, 0, sums_.r) - sums_.shifting.factor_mean * sums_.shifting.residual_sum;
  const double penalty_slope = scaling_cost(move, move.component->a.value) - gradient;
  return information > 0 ? penalty_slope / information : 0;
}

// What the residuals would be after a move, to first order. The line search replaces them.
void PredictorStep::predict_residuals(const Move& move) {
  const Indices outcomes = loaded_outcomes(*move.component);
  problem_.runtime().for_each(length(outcomes), 4 * problem_.rows(), [&](Index t) {
    const Index k = outcomes[t];
    if (const Model::Destination own = model_.destination(k); own.residual)
      problem_.row_loops().add(move.change.data(), problem_.has_intercept(k) ? -move.shift : 0,
                               -move.component->b[k], own.curvature, own.residual);
  });
}

double PredictorStep::finish() {
  const std::vector<Move*>& moves = proposed_;
  if (moves.empty()) return 0;
  struct Intercept {
    double start, change;
    std::optional<Frozen> baseline;  // if that holds it
  };
  Indices outcomes;
  std::vector<Intercept> intercepts;
  double size = 0, multiplier_gain = 0, penalty_slope = 0, loss_size = 0;
  for (Index k = 0; k < problem_.outcomes(); ++k) {
    const auto loads = [k](const Move* move) { return move->component->b[k] != 0; };
    if (std::none_of(moves.begin(), moves.end(), loads)) continue;
    outcomes.push_back(k);
    loss_size += std::abs(model_.loss(k));
    intercepts.push_back({problem_.intercept ? model_.estimate().intercept(k) : 0, 0, {}});
    if (problem_.has_own_intercept(k)) intercepts.back().baseline = model_.estimate().parameters[k];
    for (const Move* move : moves) intercepts.back().change += move->shift * move->component->b[k];
  }
  for (Move* move : moves) {
    move->start = move->component->a.value;
    problem_.row_loops().copy(move->component->z.data(), at_least(move->z, problem_.rows()));
    size += move->size;
    multiplier_gain += move->multiplier_gain;
    penalty_slope += scaling_cost(*move, move->start);
  }

  const auto objective = [&] {
    double sum = 0;
    for (Index k : outcomes) sum += model_.loss(k);
    for (const Move* move : moves) sum += cost(*move, move->component->a.value);
    return sum;
  };
  const auto go = [&](double step) {
    model_.edit(outcomes, [&](Estimate& estimate) {
      for (Move* move : moves) {
        Component& component = estimate.components[move->position];
        SparseVector& a = component.a;
        for (Index s = 0; s < a.size(); ++s)
          a.value[s] = (1 - step) * move->start[s] + step * move->target[s];
        problem_.row_loops().combine(move->z.data(), step, move->change.data(), component.z.data());
      }
      for (Index t = 0; t < length(intercepts); ++t) {
        const Index k = outcomes[t];
        const double value = intercepts[t].start + (step > 0 ? step * intercepts[t].change : 0);
        if (problem_.intercept) estimate.intercept(k) = value;
        if (const auto& baseline = intercepts[t].baseline)
          estimate.parameters[k] = with_intercept(*problem_.families[k], *baseline, value);
      }
    });
  };
  const double before = objective();
  // The multiplier excuses no more than the penalty's slope that it cancels. Where the curvature
  // has vanished, as for a separable outcome, it would otherwise pay for any rise in the loss.
  return backtrack(size, negligible_, go, [&](double step) {
    return descends(objective() - std::min(step * multiplier_gain, penalty_slope), before,
                    loss_size);
  });
}

}  // namespace gofar
