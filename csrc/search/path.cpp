#include "search/path.hpp"

#include <numeric>

#include "search/held_out.hpp"
#include "search/path_solver.hpp"

namespace gofar {
namespace {

// The path ends when lambda has fallen by this factor, over two steps or more, and the held-out
// gain has not grown by this share.
constexpr double patience = 2;
constexpr double least_gain = 1e-3, least_rough_gain = 2e-2;
constexpr Index rough_iterations = 4;
// While each step adds this share of the gain, the next is unlikely to be chosen. A rough path then
// takes one iteration, which is enough to start the one after it.
constexpr double steep_gain = 0.05;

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

// One task's way along the grid: all its models take each step, and their held-out losses say
// whether to take another.
class Search {
 public:
  explicit Search(const PathTask& task)
      : models_(*task.models),
        settings_(*task.settings),
        runtime_(models_[0].problem().runtime()),
        solvers_(models_.size()),
        shares_(folds()),
        control_(settings_.control) {
    runtime_.for_each(length(models_), Runtime::heavy, [&](Index f) {
      solvers_[f].emplace(models_[f], task.l, settings_,
                          models_[f].observed_weight() / models_[0].observed_weight());
      if (f > 0) shares_[f - 1] = models_[f].held_out_weight();
    });
    const double held_out_weight = std::accumulate(shares_.begin(), shares_.end(), 0.0);
    for (double& share : shares_) share /= held_out_weight;
    control_.searching = folds() > 0;
  }

  auto& solvers() { return solvers_; }
  Path take_path() { return std::move(path_); }

  // Once the solvers have their steepest entries.
  void begin() {
    path_.lambda_max = solvers_[0]->lambda_max();
    lambdas_ = grid(settings_, path_.lambda_max);
    launch_step();
  }

  // Goes on until it ends, or waits for X.
  Waiting resume() {
    while (!solves_.empty()) {
      if (Waiting waiting = resume_all(runtime_, solves_); !waiting.empty()) return waiting;
      solves_.clear();
      if (is_polishing_) {
        end();
      } else if (keep_step() && length(path_.lambdas) < length(lambdas_)) {
        launch_step();
      } else {
        choose();
      }
    }
    return {};
  }

 private:
  Index folds() const { return length(models_) - 1; }

  void launch_step() {
    const Index t = length(path_.lambdas);
    // The last check at this lambda also picks the working set for the next.
    control_.lookahead =
        t + 1 < length(lambdas_) ? std::max(0.5, lambdas_[t + 1] / lambdas_[t]) : 1;
    if (settings_.rough && !settings_.mm)
      control_.max_iterations =
          std::min(settings_.control.max_iterations, is_steep_ ? 1 : rough_iterations);
    losses_.assign(folds(), 0);
    for (Index f = 0; f < length(models_); ++f) {
      solves_.push_back(solvers_[f]->advance(lambdas_[t], control_, [this, f] {
        if (f > 0 && shares_[f - 1] > 0)
          losses_[f - 1] = models_[f].held_out_loss() / models_[f].held_out_weight();
      }));
    }
  }

  // Returns whether to go on.
  bool keep_step() {
    const Index t = length(path_.lambdas);
    const PathPoint& point = solvers_[0]->points.back();
    if (count_nonzero(point.a.value) > settings_.max_predictors ||
        count_nonzero(point.b) > settings_.max_outcomes)
      return false;
    path_.lambdas.push_back(lambdas_[t]);
    path_.losses.push_back(losses_);
    if (folds() == 0) return true;
    const double loss = pooled_loss(losses_, shares_);
    if (t == 0) first_loss_ = best_loss_ = loss;
    const double least = settings_.rough ? least_rough_gain : least_gain;
    if (loss < best_loss_ - least * (first_loss_ - best_loss_) || solvers_[0]->is_zero())
      last_gain_ = t;
    is_steep_ = best_loss_ - loss > steep_gain * (first_loss_ - loss) && loss < best_loss_;
    best_loss_ = std::min(best_loss_, loss);
    return t < last_gain_ + 2 || patience * lambdas_[t] > lambdas_[last_gain_];
  }

  // The step that would be chosen without this fold's held-out rows.
  Index step_without(Index fold) const {
    Vector others = shares_;
    others[fold] = 0;
    for (double& share : others) share /= 1 - shares_[fold];
    auto losses = path_.losses;
    for (Vector& step : losses) {
      const double gain = (path_.losses[0][fold] - step[fold]) * shares_[fold];
      for (double& loss : step) loss += borrowed_gain(gain, folds()) / (1 - shares_[fold]);
    }
    return select_step(losses, others, settings_.selection, settings_.kept_share);
  }

  void choose() {
    const Index steps = length(path_.lambdas);
    const bool has_losses = folds() > 0 && steps > 0;
    path_.chosen =
        has_losses ? select_step(path_.losses, shares_, settings_.selection, settings_.kept_share)
                   : steps - 1;
    runtime_.for_each(length(models_), Runtime::heavy, [&](Index f) {
      const bool is_own = f > 0 && has_losses && settings_.is_cross_fitted && shares_[f - 1] < 1;
      solvers_[f]->go_back(is_own ? step_without(f - 1) : path_.chosen);
    });
    is_polishing_ = control_.searching && !settings_.rough && steps > 0;
    if (!is_polishing_) return end();
    solves_.push_back(solvers_[0]->polish(path_.chosen, path_.lambdas[path_.chosen]));
  }

  void end() {
    path_.points = std::move(solvers_[0]->points);
    path_.points.resize(path_.lambdas.size());
    if (path_.chosen >= 0) path_.progress = path_.points[path_.chosen].progress;
  }

  Models& models_;
  const PathSettings& settings_;
  const Runtime& runtime_;
  std::vector<std::optional<PathSolver>> solvers_;
  Path path_;
  Vector shares_, losses_;
  Control control_;
  std::vector<double> lambdas_;
  std::vector<Sequence> solves_;
  double first_loss_ = 0, best_loss_ = infinity;
  Index last_gain_ = 0;
  bool is_polishing_ = false, is_steep_ = false;
};

}  // namespace

std::vector<Path> tune(const std::vector<PathTask>& tasks) {
  const Runtime& runtime = (*tasks.at(0).models)[0].problem().runtime();
  std::vector<std::optional<Search>> searches(tasks.size());
  runtime.for_each(length(tasks), Runtime::heavy, [&](Index s) { searches[s].emplace(tasks[s]); });
  std::vector<PathSolver*> solvers;
  for (auto& search : searches) {
    for (auto& solver : search->solvers()) solvers.push_back(&*solver);
  }
  PathSolver::find_steepest_entries(solvers);
  for (auto& search : searches) search->begin();
  for (;;) {
    std::vector<Waiting> each(tasks.size());
    runtime.for_each(length(tasks), Runtime::heavy,
                     [&](Index s) { each[s] = searches[s]->resume(); });
    Waiting waiting;
    for (const Waiting& own : each) waiting.insert(waiting.end(), own.begin(), own.end());
    if (waiting.empty()) break;
    serve(waiting);
  }
  std::vector<Path> paths;
  for (auto& search : searches) paths.push_back(search->take_path());
  return paths;
}

}  // namespace gofar
