#include "search/path.hpp"

#include <numeric>

#include "model/rotation.hpp"

namespace gofar {
namespace {

// The path ends when lambda has fallen by this factor, over two steps or more, and the held-out
// gain has not grown by this share.
constexpr double patience = 2;
constexpr double least_gain = 1e-3, least_rough_gain = 2e-2;
constexpr Index rough_iterations = 4;

// One model's way down the path.
class Walker {
 public:
  Walker(Model& model, Index l, const PathSettings& settings, double share)
      : model_(model), l_(l), settings_(settings), share_(share), start_(model.component(l)) {
    const Problem& problem = model.problem();
    const auto &u = settings.predictor_weights, &v = settings.outcome_weights;
    penalty_ =
        u.empty()
            ? AdaptiveElasticNet::adapted_to(start_, problem, settings.gamma, settings.l1_ratio)
            : AdaptiveElasticNet({u.begin(), u.end()}, {v.begin(), v.end()}, settings.l1_ratio);
    model.replace(l, model.zero_component());
    fit_controls(model, settings.control);
    null_ = point({});
    steepest_ = penalty_.steepest_entry(model);
  }

  double lambda_max() const { return steepest_.lambda; }

  // Zero is always a local minimum, so a zero fit is seeded afresh at each lambda: from the start,
  // and failing that from the one entry that is sure to leave zero.
  void advance(double lambda, Control control) {
    penalty_.lambda = share_ * lambda;
    const bool below_max = penalty_.lambda < steepest_.lambda * (1 - 1e-9);
    Progress progress;
    if (!is_zero()) {
      control.warm = true;
      progress = solve(control);
    }
    control.warm = false;
    if (is_zero() && (below_max || penalty_.has_free_entries())) {
      model_.replace(l_, allowed_start());
      progress = solve(control);
    }
    // With X = I that entry leads to a copy of one column, which predicts nothing.
    if (is_zero() && below_max && !model_.problem().design->is_identity()) {
      Component seed = model_.zero_component();
      seed.b[steepest_.outcome] = 1;
      model_.replace(l_, std::move(seed));
      progress = solve(control);
    }
    points.push_back(point(progress));
  }

  // Returns the model to a step, or for -1 to the fit without this component.
  void go_back(Index step) {
    const PathPoint& target = step < 0 ? null_ : points[step];
    model_.edit([&](Estimate& estimate) {
      Component& component = estimate.components[l_];
      component.a = target.a;
      component.b = target.b;
      model_.problem().design->multiply(component.a, component.z.data());
      estimate.beta = target.beta;
      estimate.dispersion = target.dispersion;
    });
  }

  // Solves the current step again, to the full tolerance.
  void polish(Index step, double lambda) {
    penalty_.lambda = share_ * lambda;
    Control control = settings_.control;
    control.warm = true;
    if (!is_zero()) points[step] = point(solve(control));
  }

  bool is_zero() const { return model_.component(l_).is_zero(); }

  std::vector<PathPoint> points;

 private:
  Progress solve(const Control& control) {
    return settings_.mm ? solve_mm(model_, l_, penalty_, *settings_.mm, control)
                        : solve_newton(model_, {l_, l_ + 1}, penalty_, control);
  }

  // The start, less any entries that the weights forbid.
  Component allowed_start() const {
    Component seed = start_;
    const BlockPenalty u = penalty_.on_predictors(seed), v = penalty_.on_outcomes(seed);
    for (Index s = 0; s < seed.a.size(); ++s) {
      if (std::isinf(u.weights[seed.a.index[s]])) seed.a.value[s] = 0;
    }
    for (Index k = 0; k < length(seed.b); ++k) {
      if (std::isinf(v.weights[k])) seed.b[k] = 0;
    }
    if (seed.a.value != start_.a.value) model_.problem().design->multiply(seed.a, seed.z.data());
    return seed;
  }

  PathPoint point(Progress progress) const {
    const Component& component = model_.component(l_);
    const double spread = std::sqrt(factor_gram(model_, {l_, l_ + 1})[0][0] / model_.row_weight());
    return {component.a, component.b, spread, model_.estimate().beta, model_.estimate().dispersion,
            progress};
  }

  Model& model_;
  Index l_;
  const PathSettings& settings_;
  double share_;  // of the data; the loss is a sum, so lambda scales with it
  Component start_;
  AdaptiveElasticNet penalty_;
  AdaptiveElasticNet::Entry steepest_;
  PathPoint null_;
};

std::vector<double> grid(const PathSettings& settings, double lambda_max) {
  if (!settings.lambdas.empty()) return settings.lambdas;
  if (lambda_max == 0) return {0};
  std::vector<double> lambdas(settings.grid_size);
  const double steps = static_cast<double>(std::max<Index>(1, settings.grid_size - 1));
  for (Index t = 0; t < settings.grid_size; ++t) {
    lambdas[t] = lambda_max * std::pow(settings.grid_ratio, static_cast<double>(t) / steps);
  }
  return lambdas;
}

}  // namespace

Path tune(Models& models, Index l, const PathSettings& settings) {
  const Runtime& runtime = models[0].problem().runtime();
  const Index count = length(models), folds = count - 1;
  std::vector<std::optional<Walker>> walkers(count);
  Vector shares(folds);
  runtime.for_each(count, Runtime::heavy, [&](Index f) {
    walkers[f].emplace(models[f], l, settings,
                       models[f].observed_weight() / models[0].observed_weight());
    if (f > 0) shares[f - 1] = models[f].held_out_weight();
  });
  const double held_out_weight = std::accumulate(shares.begin(), shares.end(), 0.0);
  for (double& share : shares) share /= held_out_weight;
  Walker& whole = *walkers[0];

  Path path;
  path.lambda_max = whole.lambda_max();
  const std::vector<double> lambdas = grid(settings, path.lambda_max);
  Control control = settings.control;
  control.searching = folds > 0;
  if (settings.rough && !settings.mm)
    control.max_iterations = std::min(control.max_iterations, rough_iterations);
  const double least_relative_gain = settings.rough ? least_rough_gain : least_gain;
  double first_loss = 0, best_loss = infinity;
  for (Index t = 0, last_gain = 0; t < length(lambdas); ++t) {
    // The last check at this lambda also picks the working set for the next.
    control.lookahead = t + 1 < length(lambdas) ? std::max(0.5, lambdas[t + 1] / lambdas[t]) : 1;
    Vector losses(folds);
    runtime.for_each(count, Runtime::heavy, [&](Index f) {
      walkers[f]->advance(lambdas[t], control);
      if (f > 0 && shares[f - 1] > 0)
        losses[f - 1] = models[f].held_out_loss() / models[f].held_out_weight();
    });
    const PathPoint& point = whole.points.back();
    if (count_nonzero(point.a.value) > settings.max_predictors ||
        count_nonzero(point.b) > settings.max_outcomes) {
      break;
    }
    path.lambdas.push_back(lambdas[t]);
    path.losses.push_back(losses);
    if (folds == 0) continue;
    const double loss = pooled_loss(losses, shares);
    if (t == 0) first_loss = best_loss = loss;
    const bool gains = loss < best_loss - least_relative_gain * (first_loss - best_loss);
    if (gains || whole.is_zero()) last_gain = t;
    if (t >= last_gain + 2 && patience * lambdas[t] <= lambdas[last_gain]) break;
    best_loss = std::min(best_loss, loss);
  }

  const Index steps = length(path.lambdas);
  path.chosen =
      folds > 0 && steps > 0 ? select_step(path.losses, shares, settings.selection) : steps - 1;
  runtime.for_each(count, Runtime::heavy, [&](Index f) {
    walkers[f]->go_back(path.chosen);
    if (f == 0 && control.searching && !settings.rough && steps > 0)
      whole.polish(path.chosen, path.lambdas[path.chosen]);
  });
  path.points = std::move(whole.points);
  path.points.resize(steps);
  if (steps > 0) path.progress = path.points[path.chosen].progress;
  return path;
}

}  // namespace gofar
