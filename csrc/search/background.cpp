#include "search/background.hpp"

#include <cmath>

#include "model/residuals.hpp"
#include "search/held_out.hpp"
#include "search/one_outcome.hpp"
#include "steps/dispersion_step.hpp"
#include "steps/line_search.hpp"
#include "steps/ridge_step.hpp"

namespace gofar {
namespace {

// The grid is of the prior's variance of X c, over that of the noise.
constexpr double least_signal = 0.01, signal_step = 3;
constexpr int grid_size = 16;
// Conjugate gradients stop once they gain so small a share of the step's whole gain.
constexpr double search_reduction = 3e-3, final_reduction = 1e-6;

// One outcome's ridge regression in one model, whose component 1 is the background.
struct Regression {
  Model* model;
  const double* weights;
  double ridge = 0;

  const std::vector<double>& c() const { return model->component(1).a.value; }

  // A model of one outcome holds them.
  Residuals own() const { return {*model, Index{0}, Residuals::with_curvatures}; }

  RidgeSystem system(const Control& control) const {
    const double enough = control.smallest_step(*model) / model->precision(0);
    return {&model->problem(),
            model->problem().controls,
            own()[0],
            own().curvatures[0],
            c().data(),
            weights,
            ridge,
            0.1 * enough,
            control.searching ? search_reduction : final_reduction};
  }

  // Takes the step, or as much of it as descends. Returns the size of what was taken, and by how
  // much the quadratic model misjudged its gain.
  std::pair<double, double> advance(const RidgeSystem& solved) {
    const Problem& problem = model->problem();
    const Kernels& loops = problem.kernels();
    const Index n = problem.rows(), p = problem.predictors();
    const double* d = solved.coefficients.data();
    // Of the penalty along the step.
    const double slope = ridge * loops.weighted_dot(c().data(), d, weights, p);
    const double bend = ridge * loops.weighted_dot(d, d, weights, p);
    Vector moved = solved.factor;
    for (Index i = 0; i < problem.controls.count; ++i)
      loops.add(problem.controls[i], 0, solved.free_coefficients[i], nullptr, moved.data(), n);
    const double size = loops.moments(moved.data(), 0, own().curvatures[0], n).second + bend;

    const Estimate start = model->estimate();
    const double before = model->totals(0).loss;
    double taken = 0;
    const auto after = [&] { return model->totals(0).loss + taken * (slope + 0.5 * taken * bend); };
    const auto go = [&](double step) {
      taken = step;
      model->edit([&](Estimate& estimate) {
        estimate = start;
        if (step == 0) return;
        Component& background = estimate.components[1];
        loops.add(d, 0, step, nullptr, background.a.value.data(), p);
        loops.add(solved.factor.data(), 0, step, nullptr, background.z.data(), n);
        for (Index i = 0; i < problem.controls.count; ++i)
          estimate.beta[0][i] += step * solved.free_coefficients[i];
      });
    };
    backtrack(size, 0, go, [&](double) { return descends(after(), before, std::abs(before)); });
    if (taken == 0) return {0, 0};
    return {taken * size, std::abs(size - 2 * (before - after()))};
  }
};

// Newton's method on all of them at once. A search ends when the quadratic model was accurate.
Progress solve(const Problem& problem, std::vector<Regression*> active, const Control& control) {
  Index iteration = 0;
  for (; !active.empty() && iteration < control.max_iterations; ++iteration) {
    std::vector<RidgeSystem> systems;
    for (const Regression* one : active) systems.push_back(one->system(control));
    std::vector<RidgeSystem*> all;
    for (RidgeSystem& system : systems) all.push_back(&system);
    solve_ridge_systems(all);
    problem.runtime().for_each(
        length(active), problem.outcome_cost() + 4 * problem.predictors(), [&](Index s) {
          const auto [size, surprise] = active[s]->advance(systems[s]);
          const double own = parameter_step(*active[s]->model, systems[s].negligible);
          if (size + own <= 10 * systems[s].negligible ||
              (control.searching && surprise + own <= 0.1 * size))
            active[s] = nullptr;
        });
    active.erase(std::remove(active.begin(), active.end(), nullptr), active.end());
  }
  return {iteration, active.empty()};
}

// One outcome's way along the grid, in all the models.
class RidgePath {
 public:
  RidgePath(const Models& models, Index k, const Vector& weights, double* held_out)
      : outcome_(models, k), models_(outcome_.models), held_out_(held_out) {
    for (Model& model : models_) {
      model.rewrite([&](std::vector<Component>& all) {
        all[1].b[0] = 1;
        all[1].a = all[1].a.dense(length(weights));
      });
      regressions_.push_back({&model, weights.data()});
    }
    const double* factors = models[0].problem().predictor_weights;
    const Index penalised = std::count_if(factors, factors + length(weights),
                                          [](double w) { return w > 0 && w < infinity; });
    unit_ =
        static_cast<double>(penalised) * models_[0].totals(0).curvature / models_[0].row_weight();
    keep_if_best();
  }

  void enlist(double signal, std::vector<Regression*>& active) {
    for (Regression& regression : regressions_) {
      regression.ridge = unit_ / signal;
      active.push_back(&regression);
    }
  }

  // Each fold's held-out Theta is kept at the step that is best in the other folds, so that the
  // rows which score it have not tuned it.
  bool keep_if_best() {
    const Fits fits = fits_of(models_);
    const Vector rows = held_out(fits, false).rows;
    const Matrix theta = held_out_theta(fits, {0, 1});
    const double loss = std::reduce(rows.begin(), rows.end());
    const bool is_first = std::isinf(least_loss_);
    if (is_first) std::copy_n(theta[0], theta.rows(), held_out_);
    if (is_first) first_rows_ = rows;
    least_elsewhere_.resize(fits.size(), infinity);
    const Index folds = length(fits) - 1;
    for (Index f = 1; f <= folds; ++f) {
      const Chosen& own = fits[f].fold->test.rows;
      double own_loss = 0, own_first = 0;
      for (Index s = 0; s < own.count && own.count < length(rows) && folds > 1; ++s)
        own_loss += rows[own[s]], own_first += first_rows_[own[s]];
      const double elsewhere = loss - own_loss + borrowed_gain(own_first - own_loss, folds);
      if (!(elsewhere < least_elsewhere_[f])) continue;
      least_elsewhere_[f] = elsewhere;
      for (Index s = 0; s < own.count; ++s) held_out_[own[s]] = theta[0][own[s]];
    }
    if (!(loss < least_loss_)) return false;
    least_loss_ = loss;
    best_ = regressions_[0];
    best_estimate_ = models_[0].estimate();
    return true;
  }

  // The fit to all the data, back at its best. Its ridge is 0 if no background helped.
  Regression& go_back() {
    models_[0].assign(std::move(best_estimate_));
    return best_;
  }

 private:
  OneOutcome outcome_;
  Models& models_;
  double* held_out_;
  std::vector<Regression> regressions_;
  Regression best_{};
  Estimate best_estimate_;
  double unit_, least_loss_ = infinity;
  Vector first_rows_;       // the held-out losses at the first step
  Vector least_elsewhere_;  // for each fold, the least loss of the others
};

Progress fit_batch(const Models& models, Range outcomes, const Control& control,
                   BackgroundFit& fit) {
  const Problem& problem = models[0].problem();
  const Index cost = length(models) * problem.outcome_cost();
  const Vector weights = ridge_weights(problem);
  std::vector<std::unique_ptr<RidgePath>> paths(outcomes.size());
  problem.runtime().for_each(outcomes.size(), cost, [&](Index s) {
    paths[s] = std::make_unique<RidgePath>(models, outcomes.first + s, weights,
                                           fit.held_out[outcomes.first + s]);
  });
  Control search = control;
  search.searching = true;
  std::vector<RidgePath*> going;
  for (const auto& path : paths) going.push_back(path.get());
  for (int t = 0; t < grid_size && !going.empty(); ++t) {
    std::vector<Regression*> active;
    for (RidgePath* path : going) path->enlist(least_signal * std::pow(signal_step, t), active);
    solve(problem, active, search);
    problem.runtime().for_each(length(going), cost, [&](Index s) {
      if (!going[s]->keep_if_best()) going[s] = nullptr;
    });
    going.erase(std::remove(going.begin(), going.end(), nullptr), going.end());
  }
  std::vector<Regression*> best, wanted;
  for (const auto& path : paths) {
    best.push_back(&path->go_back());
    if (best.back()->ridge > 0) wanted.push_back(best.back());
  }
  const Progress progress = solve(problem, wanted, control);
  for (Index s = 0; s < outcomes.size(); ++s)
    std::copy_n(best[s]->c().data(), problem.predictors(), fit.coefficients[outcomes.first + s]);
  problem.runtime().count_outcomes(outcomes.size());
  return progress;
}

}  // namespace

BackgroundFit fit_background(const Models& models, const Control& control) {
  const Problem& problem = models[0].problem();
  const Index n = problem.rows(), p = problem.predictors(), q = problem.outcomes();
  BackgroundFit fit{Matrix(p, q), Matrix(models[0].fold().data_rows, q), {}};
  // About so many vectors are alive for each regression.
  const Index width = std::max<Index>(1, workspace_bytes / (8 * (7 * p + 10 * n) * length(models)));
  for (Index first = 0; first < q; first += width)
    fit.progress.include(fit_batch(models, {first, std::min(q, first + width)}, control, fit));
  return fit;
}

}  // namespace gofar
