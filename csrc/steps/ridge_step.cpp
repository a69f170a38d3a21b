#include "steps/ridge_step.hpp"

#include <cmath>
#include <limits>
#include <utility>

#include "common/blas.hpp"
#include "design/leaders.hpp"
#include "steps/inexact.hpp"

namespace gofar {
namespace {

bool is_usable(const Problem& problem, Index j) {
  return problem.design->spread()[j] > 0 && std::isfinite(problem.predictor_weights[j]);
}

// One system's iteration, with the free coefficients profiled out.
class ConjugateGradient {
 public:
  explicit ConjugateGradient(RidgeSystem& system)
      : loops_(system.problem->kernels()),
        system_(system),
        free_(system.free),
        n_(system.problem->rows()),
        p_(system.problem->predictors()),
        residual_(system.r, system.r + n_),
        direction_(p_),
        inverse_diagonal_(p_),
        axes_(free_.count, free_.count) {
    const Problem& problem = *system.problem;
    const Columns& free = free_;
    system.coefficients.assign(p_, 0), system.factor.assign(n_, 0);
    const double information = loops_.sum(system.h, n_);
    for (Index j = 0; j < p_; ++j) {
      const double spread = problem.design->spread()[j];
      const double diagonal = information * spread * spread + system.ridge * system.weights[j];
      inverse_diagonal_[j] = is_usable(problem, j) && diagonal > 0 ? 1 / diagonal : 0;
    }
    for (Index i = 0; i < free.count; ++i) {
      for (Index j = 0; j <= i; ++j)
        axes_[i][j] = axes_[j][i] = problem.kernels().weighted_dot(free[i], free[j], system.h, n_);
    }
    if (free.count > 0) curvatures_ = blas::eigen(axes_);
    const Vector& fitted = system.free_coefficients = regress(residual_.data());
    for (Index i = 0; i < free.count; ++i)
      loops_.add(free[i], 0, -fitted[i], system.h, residual_.data(), n_);
  }

  const double* residual() const { return residual_.data(); }
  const double* direction() const { return direction_.data(); }

  // Finds the next direction from X' times the residual, which it overwrites.
  void next_direction(double* gradient) {
    loops_.add(system_.a, 0, -system_.ridge, system_.weights, gradient, p_);
    loops_.add(system_.coefficients.data(), 0, -system_.ridge, system_.weights, gradient, p_);
    const double length = loops_.weighted_dot(gradient, gradient, inverse_diagonal_.data(), p_);
    loops_.multiply(gradient, inverse_diagonal_.data(), gradient, p_);
    if (length_ > 0) loops_.add(direction_.data(), 0, length / length_, nullptr, gradient, p_);
    std::copy_n(gradient, p_, direction_.data());
    length_ = length;
  }

  // Goes to the minimum along the direction, given X times it. Returns whether to go on.
  bool advance(const double* image) {
    Vector own(image, image + n_), weighted(n_);
    loops_.multiply(image, system_.h, weighted.data(), n_);
    const Vector shared = regress(weighted.data());
    for (Index i = 0; i < free_.count; ++i)
      loops_.add(free_[i], 0, -shared[i], nullptr, own.data(), n_);
    const double curvature =
        loops_.moments(own.data(), 0, system_.h, n_).second +
        system_.ridge * loops_.weighted_dot(direction(), direction(), system_.weights, p_);
    if (!(curvature > 0)) return false;
    const double step = length_ / curvature, gain = step * length_;
    loops_.add(direction(), 0, step, nullptr, system_.coefficients.data(), p_);
    loops_.add(image, 0, step, nullptr, system_.factor.data(), n_);
    loops_.add(own.data(), 0, -step, system_.h, residual_.data(), n_);
    for (Index i = 0; i < free_.count; ++i) system_.free_coefficients[i] -= step * shared[i];
    gained_ += gain;
    // One short step says little: on correlated predictors, long and short ones alternate.
    const double recent = gain + std::exchange(last_gain_, gain);
    return recent > std::max(system_.negligible, system_.reduction * gained_);
  }

 private:
  // (F' diag(h) F)^+ F' v. Columns can be collinear on the rows that have weight.
  Vector regress(const double* v) const {
    Vector gradients(free_.count), out(free_.count);
    for (Index i = 0; i < free_.count; ++i) gradients[i] = loops_.dot(free_[i], 0, v, n_);
    for (Index i = 0; i < free_.count && curvatures_[i] > 1e-12 * curvatures_[0]; ++i) {
      const double along = loops_.dot(axes_[i], 0, gradients.data(), free_.count) / curvatures_[i];
      loops_.add(axes_[i], 0, along, nullptr, out.data(), free_.count);
    }
    return out;
  }

  const Kernels& loops_;
  RidgeSystem& system_;
  const Columns& free_;
  Index n_, p_;
  Vector residual_, direction_, inverse_diagonal_, curvatures_;
  Matrix axes_;
  double length_ = 0, gained_ = 0, last_gain_ = std::numeric_limits<double>::infinity();
};

// For systems of one design.
void solve_together(const std::vector<RidgeSystem*>& systems, const Indices& positions) {
  const Problem& problem = *systems[positions[0]]->problem;
  const Index cost =
      6 * problem.predictors() + 4 * problem.rows() * (1 + systems[positions[0]]->free.count);
  const Runtime& runtime = problem.runtime();
  std::vector<std::unique_ptr<ConjugateGradient>> active(positions.size());
  runtime.for_each(length(active), cost, [&](Index c) {
    active[c] = std::make_unique<ConjugateGradient>(*systems[positions[c]]);
  });
  for (Index iteration = 0; iteration < most_inner_iterations && !active.empty(); ++iteration) {
    Vectors residuals, directions;
    for (const auto& one : active)
      residuals.push_back(one->residual()), directions.push_back(one->direction());
    Matrix gradients = problem.design->cross(residuals);
    runtime.for_each(length(active), cost,
                     [&](Index c) { active[c]->next_direction(gradients[c]); });
    const Matrix images = problem.design->multiply(directions);
    runtime.for_each(length(active), cost, [&](Index c) {
      if (!active[c]->advance(images[c])) active[c].reset();
    });
    active.erase(std::remove(active.begin(), active.end(), nullptr), active.end());
  }
}

}  // namespace

Vector ridge_weights(const Problem& problem) {
  Vector weights(problem.predictors());
  for (Index j = 0; j < length(weights); ++j) {
    const double spread = problem.design->spread()[j];
    weights[j] = is_usable(problem, j) ? problem.predictor_weights[j] * spread * spread : 0;
  }
  return weights;
}

void solve_ridge_systems(const std::vector<RidgeSystem*>& systems) {
  std::vector<const Design*> designs;
  for (const RidgeSystem* system : systems) designs.push_back(system->problem->design);
  for_designs(designs, [&](const Indices& positions) { solve_together(systems, positions); });
}

}  // namespace gofar
