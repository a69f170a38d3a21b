#include "steps/ridge_step.hpp"

#include <cmath>
#include <limits>
#include <utility>

#include "common/blas.hpp"

namespace gofar {
namespace {

// The quadratic model is then due to be formed again.
constexpr Index most_iterations = 50;

// One system's iteration, with the free coefficients profiled out.
class ConjugateGradient {
 public:
  ConjugateGradient(const Problem& problem, const Columns& free, const Vector& weights,
                    const RidgeSystem& system, RidgeSteps& steps, Index c)
      : problem_(problem),
        loops_(problem.kernels().float64),
        free_(free),
        weights_(weights),
        system_(system),
        d_(steps.coefficients[c]),
        factor_(steps.factors[c]),
        g_(steps.free[c]),
        n_(problem.rows()),
        residual_(system.r, system.r + n_),
        direction_(problem.predictors()),
        axes_(free.count, free.count),
        information_(std::reduce(system.h, system.h + n_)) {
    for (Index i = 0; i < free.count; ++i) {
      for (Index j = 0; j <= i; ++j)
        axes_[i][j] = axes_[j][i] = problem.kernels().weighted_dot(free[i], free[j], system.h, n_);
    }
    if (free.count > 0) curvatures_ = blas::eigen(axes_);
    const Vector fitted = regress(residual_.data());
    for (Index i = 0; i < free.count; ++i) {
      g_[i] = fitted[i];
      loops_.add(free[i], 0, -fitted[i], system.h, residual_.data(), n_);
    }
  }

  const Vector& residual() const { return residual_; }

  // Replaces X' times the residual by the next direction.
  void turn(double* pull) {
    double length = 0;
    for (Index j = 0; j < problem_.predictors(); ++j) {
      const double spread = problem_.design->spread()[j], ridge = system_.ridge * weights_[j];
      const double diagonal = information_ * spread * spread + ridge;
      const bool moves = std::isfinite(weights_[j]) && diagonal > 0;
      const double gradient = moves ? pull[j] - ridge * (system_.a[j] + d_[j]) : 0;
      pull[j] = moves ? gradient / diagonal : 0;
      length += gradient * pull[j];
    }
    if (length_ > 0)
      loops_.add(direction_.data(), 0, length / length_, nullptr, pull, problem_.predictors());
    std::copy_n(pull, direction_.size(), direction_.data());
    length_ = length;
  }

  // Goes to the minimum along the direction, given X times it. Returns whether to go on.
  bool advance(const double* image, double reduction) {
    Vector own(image, image + n_), weighted(n_);
    loops_.add(image, 0, 1, system_.h, weighted.data(), n_);
    const Vector shared = regress(weighted.data());
    for (Index i = 0; i < free_.count; ++i)
      loops_.add(free_[i], 0, -shared[i], nullptr, own.data(), n_);
    double curvature = loops_.moments(own.data(), 0, system_.h, n_).second;
    for (Index j = 0; j < problem_.predictors(); ++j) {
      if (direction_[j] != 0)
        curvature += system_.ridge * weights_[j] * direction_[j] * direction_[j];
    }
    if (!(curvature > 0)) return false;
    const double step = length_ / curvature, gain = step * length_;
    loops_.add(direction_.data(), 0, step, nullptr, d_, problem_.predictors());
    loops_.add(image, 0, step, nullptr, factor_, n_);
    loops_.add(own.data(), 0, -step, system_.h, residual_.data(), n_);
    for (Index i = 0; i < free_.count; ++i) g_[i] -= step * shared[i];
    gained_ += gain;
    // One short step says little: on correlated predictors, long and short ones alternate.
    const double recent = gain + std::exchange(last_gain_, gain);
    return recent > std::max(system_.negligible, reduction * gained_);
  }

 private:
  // (F' diag(h) F)^+ F' v. Columns can be collinear on the rows that have weight.
  Vector regress(const double* v) const {
    Vector pulls(free_.count), out(free_.count);
    for (Index i = 0; i < free_.count; ++i) pulls[i] = loops_.dot(free_[i], 0, v, n_);
    for (Index i = 0; i < free_.count && curvatures_[i] > 1e-12 * curvatures_[0]; ++i) {
      const double along = loops_.dot(axes_[i], 0, pulls.data(), free_.count) / curvatures_[i];
      loops_.add(axes_[i], 0, along, nullptr, out.data(), free_.count);
    }
    return out;
  }

  const Problem& problem_;
  const ColumnKernels<double>& loops_;
  const Columns& free_;
  const Vector& weights_;
  const RidgeSystem& system_;
  double *d_, *factor_, *g_;
  Index n_;
  Vector residual_, direction_, curvatures_;
  Matrix axes_;
  double information_, length_ = 0, gained_ = 0,
                       last_gain_ = std::numeric_limits<double>::infinity();
};

}  // namespace

double ridge_weight(const Problem& problem, Index j) {
  const double spread = problem.design->spread()[j];
  return spread > 0 ? problem.predictor_weights[j] * spread * spread
                    : std::numeric_limits<double>::infinity();
}

RidgeSteps ridge_steps(const Problem& problem, const Columns& free,
                       const std::vector<RidgeSystem>& systems, double reduction) {
  const Index n = problem.rows(), p = problem.predictors(), count = length(systems);
  const Index cost = 10 * p + 4 * n * (1 + free.count);
  const Runtime& runtime = problem.runtime();
  Vector weights(p);
  for (Index j = 0; j < p; ++j) weights[j] = ridge_weight(problem, j);
  RidgeSteps steps{Matrix(p, count), Matrix(n, count), Matrix(free.count, count)};
  std::vector<std::unique_ptr<ConjugateGradient>> active(count);
  runtime.for_each(count, cost, [&](Index c) {
    active[c] = std::make_unique<ConjugateGradient>(problem, free, weights, systems[c], steps, c);
  });
  for (Index iteration = 0; iteration < most_iterations && !active.empty(); ++iteration) {
    Matrix residuals(n, length(active));
    for (Index c = 0; c < length(active); ++c)
      std::copy_n(active[c]->residual().data(), n, residuals[c]);
    Matrix directions = problem.design->cross(residuals);
    runtime.for_each(length(active), cost, [&](Index c) { active[c]->turn(directions[c]); });
    const Matrix images = problem.design->multiply(directions);
    runtime.for_each(length(active), cost, [&](Index c) {
      if (!active[c]->advance(images[c], reduction)) active[c].reset();
    });
    active.erase(std::remove(active.begin(), active.end(), nullptr), active.end());
  }
  return steps;
}

}  // namespace gofar
