#include "steps/predictor_step.hpp"

#include "steps/line_search.hpp"
#include "steps/ridge_step.hpp"

namespace gofar {
namespace {

// The quadratic model is only a model, so it is solved loosely.
constexpr int most_sweeps = 25;
constexpr double sweep_reduction = 0.2, dense_reduction = 0.1;

bool same_support(const std::vector<double>& one, const std::vector<double>& other) {
  return std::equal(one.begin(), one.end(), other.begin(),
                    [](double x, double y) { return (x == 0) == (y == 0); });
}

}  // namespace

PredictorStep::PredictorStep(Model& model, Range components)
    : model_(model),
      problem_(model.problem()),
      moves_(components.size()),
      r_(problem_.rows()),
      h_(problem_.rows()) {
  for (Index m = 0; m < components.size(); ++m) {
    moves_[m].place = components.first + m;
    moves_[m].component = &model.component(components.first + m);
    moves_[m].z = moves_[m].change = r_;
  }
}

double PredictorStep::take(const std::vector<BlockPenalty>& penalties, double negligible) {
  std::vector<Move*> proposed;
  for (Index m = 0; m < length(moves_); ++m) {
    if (!propose(moves_[m], penalties[m], negligible / static_cast<double>(moves_.size())))
      continue;
    proposed.push_back(&moves_[m]);
    if (m + 1 < length(moves_)) predict_residuals(moves_[m]);
  }
  return proposed.empty() ? 0 : search_line(proposed, negligible);
}

bool PredictorStep::propose(Move& move, const BlockPenalty& penalty, double negligible) {
  const Component& component = *move.component;
  const SparseVector& a = component.a;
  if (a.size() == 0) return false;
  const Collapsed sums = collapse(model_, component, r_.data(), h_.data());
  if (!(sums.curvature_sum > 0)) return false;
  component.dense ? describe_dense(move, sums, penalty) : describe_coordinates(move, sums, penalty);
  const double tilt = penalty.in_standard_errors ? balancing_tilt(move, sums) : 0;
  if (tilt != 0) tilt_residual(problem_, component, tilt, sums, h_.data(), r_.data());
  component.dense ? solve_dense(move, negligible) : descend_coordinates(move, sums, negligible);

  const Kernels& kernels = problem_.kernels();
  const Index n = problem_.rows();
  const double* change = move.change.data();
  const Moments moved = kernels.float64.moments(change, 0, h_.data(), n);
  move.shift = problem_.intercept ? (sums.residual_sum - moved.first) / sums.curvature_sum : 0;
  move.size = moved.second + move.shift * (2 * moved.first + move.shift * sums.curvature_sum);
  move.tilt_gain = tilt * (kernels.weighted_dot(component.z.data(), change, h_.data(), n) -
                           sums.factor_mean * moved.first);
  model_.rewrite([&](std::vector<Component>& all) {
    all[move.place].tilt = tilt;
    all[move.place].damping = penalty.in_standard_errors ? damping(move, sums) : 0;
    all[move.place].excess_variance = sums.excess_variance();
  });
  return move.size > negligible || !same_support(a.value, move.target);
}

// Each coordinate's curvature and penalty. The step includes a free shift of z, which the
// intercepts absorb, so a column counts only by its variation under h.
void PredictorStep::describe_coordinates(Move& move, const Collapsed& sums,
                                         const BlockPenalty& penalty) {
  const Design& x = *problem_.design;
  const SparseVector& a = move.component->a;
  const double shift_variance = problem_.intercept ? 1 / sums.curvature_sum : 0;
  moments_.resize(a.size());
  move.shrinkage.resize(a.size());
  problem_.runtime().for_each(a.size(), 2 * x.column_cost(), [&](Index s) {
    const Index j = a.index[s];
    const Moments raw = x.moments(j, h_.data());
    double curvature = raw.second - raw.first * raw.first * shift_variance;
    if (curvature < 1e-12 * raw.second) curvature = 0;  // constant on this fold's rows
    double variance = sums.score_variance * x.spread()[j] * x.spread()[j];
    // A predictor that separates an outcome hardly varies on the rows that still have curvature.
    // Its usual threshold would then be far too high, and the concave penalty would never let go.
    if (penalty.concavity > 0 && a.value[s] != 0)
      variance = std::min(variance, 2 * curvature * sums.excess_variance());
    moments_[s] = {raw.first, curvature};
    move.shrinkage[s] = penalty.shrinkage(penalty.threshold(j, variance), curvature,
                                          sums.excess_variance(), x.spread()[j]);
  });
}

// The ridge whose pull has the length that the penalty sets, at the present a. With no a yet, it is
// that of a prior under which the factor varies as much as the noise.
void PredictorStep::describe_dense(Move& move, const Collapsed& sums, const BlockPenalty& penalty) {
  const std::vector<double>& a = move.component->a.value;
  double count = 0, squares = 0;
  for (Index j = 0; j < length(a); ++j) {
    const double weight = ridge_weight(problem_, j);
    if (!std::isfinite(weight)) continue;
    count += problem_.predictor_weights[j] > 0 ? 1 : 0;
    squares += weight * a[j] * a[j];
  }
  move.ridge = penalty.least_ridge +
               (squares > 0 ? penalty.level * std::sqrt(count * sums.score_variance / squares)
                            : count * sums.score_variance / model_.row_weight());
  move.shrinkage.resize(a.size());
  for (Index j = 0; j < length(a); ++j) {
    const double weight = ridge_weight(problem_, j);
    move.shrinkage[j] = {0, 0, std::isfinite(weight) ? move.ridge * weight : 0};
  }
}

// What it would cost to scale the proposed a up, as a share of its factor's curvature.
double PredictorStep::damping(const Move& move, const Collapsed& sums) {
  const Index n = problem_.rows();
  const double* vectors[] = {move.component->z.data(), move.change.data()};
  const double ones[] = {1, 1};
  problem_.kernels().combine(vectors, ones, 2, 0, n, r_.data());
  const Moments z = problem_.kernels().float64.moments(r_.data(), 0, h_.data(), n);
  const double information =
      z.second - (problem_.intercept ? z.first * z.first / sums.curvature_sum : 0);
  return information > 0 ? move.scaling_cost(move.target) / information : 0;
}

// The tilt at which scaling a would leave the objective unchanged.
double PredictorStep::balancing_tilt(const Move& move, const Collapsed& sums) const {
  const ColumnKernels<double>& loops = problem_.kernels().float64;
  const SparseVector& a = move.component->a;
  const double* z = move.component->z.data();
  const double information = loops.moments(z, sums.factor_mean, h_.data(), problem_.rows()).second;
  const double cost =
      move.scaling_cost(a.value) - loops.dot(z, sums.factor_mean, r_.data(), problem_.rows());
  return information > 0 ? cost / information : 0;
}

// Penalised weighted least squares. Uses up r.
void PredictorStep::descend_coordinates(Move& move, const Collapsed& sums, double negligible) {
  const Design& x = *problem_.design;
  const SparseVector& a = move.component->a;
  const double shift_variance = problem_.intercept ? 1 / sums.curvature_sum : 0;
  move.target = a.value;
  double residual_sum = sums.residual_sum, enough = negligible;
  for (int sweep = 0; sweep < most_sweeps; ++sweep) {
    double moved = 0;
    for (Index s = 0; s < a.size(); ++s) {
      problem_.runtime().check();
      const auto [mean_part, curvature] = moments_[s];
      const double gradient =
          x.dot(a.index[s], r_.data()) - mean_part * residual_sum * shift_variance;
      const double next =
          move.shrinkage[s].minimise(gradient + curvature * move.target[s], curvature);
      const double change = next - move.target[s];
      if (change == 0) continue;
      move.target[s] = next;
      x.add(a.index[s], -change, h_.data(), r_.data());
      residual_sum -= change * mean_part;
      moved += curvature * change * change;
    }
    if (sweep == 0) enough = std::max(enough, sweep_reduction * moved);
    if (moved <= enough) break;
  }
  x.multiply({a.index, move.target}, move.change.data());
  problem_.kernels().float64.add(move.component->z.data(), 0, -1, nullptr, move.change.data(),
                                 problem_.rows());
}

void PredictorStep::solve_dense(Move& move, double negligible) {
  move.target = move.component->a.value;
  const Columns intercept{problem_.controls.data, problem_.intercept ? 1 : 0};
  const RidgeSteps step = ridge_steps(
      problem_, intercept, {{r_.data(), h_.data(), move.target.data(), move.ridge, negligible}},
      dense_reduction);
  for (Index j = 0; j < length(move.target); ++j) move.target[j] += step.coefficients[0][j];
  std::copy_n(step.factors[0], problem_.rows(), move.change.data());
}

// What the residuals would be after a move, to first order. The line search replaces them.
void PredictorStep::predict_residuals(const Move& move) {
  const Indices outcomes = loaded_outcomes(*move.component);
  problem_.runtime().for_each(length(outcomes), 4 * problem_.rows(), [&](Index t) {
    const Index k = outcomes[t];
    problem_.kernels().float64.add(move.change.data(), -move.shift, -move.component->b[k],
                                   model_.curvature_[k], model_.residual_[k], problem_.rows());
  });
}

double PredictorStep::search_line(const std::vector<Move*>& moves, double negligible) {
  struct Intercept {
    double start, change;
  };
  Indices outcomes;
  std::vector<Intercept> intercepts;
  double size = 0, tilt_gain = 0, pull = 0, loss_size = 0;
  for (Index k = 0; k < problem_.outcomes(); ++k) {
    const auto loads = [k](const Move* move) { return move->component->b[k] != 0; };
    if (std::none_of(moves.begin(), moves.end(), loads)) continue;
    outcomes.push_back(k);
    loss_size += std::abs(model_.loss(k));
    if (!problem_.intercept) continue;
    intercepts.push_back({model_.estimate().beta[k][0], 0});
    for (const Move* move : moves) intercepts.back().change += move->shift * move->component->b[k];
  }
  for (Move* move : moves) {
    move->start = move->component->a.value;
    move->z = move->component->z;
    size += move->size;
    tilt_gain += move->tilt_gain;
    pull += move->scaling_cost(move->start);
  }

  const auto objective = [&] {
    double sum = 0;
    for (Index k : outcomes) sum += model_.loss(k);
    for (const Move* move : moves) {
      const SparseVector& a = move->component->a;
      for (Index s = 0; s < a.size(); ++s) sum += move->shrinkage[s].value(a.value[s]);
    }
    return sum;
  };
  const auto go = [&](double step) {
    model_.edit(outcomes, [&](Estimate& estimate) {
      for (Move* move : moves) {
        Component& component = estimate.components[move->place];
        SparseVector& a = component.a;
        for (Index s = 0; s < a.size(); ++s)
          a.value[s] = (1 - step) * move->start[s] + step * move->target[s];
        const double* vectors[] = {move->z.data(), move->change.data()};
        const double scales[] = {1, step};
        problem_.kernels().combine(vectors, scales, step > 0 ? 2 : 1, 0, problem_.rows(),
                                   component.z.data());
      }
      for (Index t = 0; t < length(intercepts); ++t) {
        estimate.beta[outcomes[t]][0] =
            intercepts[t].start + (step > 0 ? step * intercepts[t].change : 0);
      }
    });
  };
  const double before = objective();
  // The tilt excuses no more than the penalty's pull that it cancels. Where the curvature has
  // vanished, as for a separable outcome, it would otherwise pay for any rise in the loss.
  return backtrack(size, negligible, go, [&](double step) {
    return descends(objective() - std::min(step * tilt_gain, pull), before, loss_size);
  });
}

}  // namespace gofar
