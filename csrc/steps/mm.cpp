#include "steps/mm.hpp"

#include "model/residuals.hpp"
#include "steps/collapse.hpp"
#include "steps/dispersion_step.hpp"
#include "steps/line_search.hpp"

namespace gofar {
namespace {

// These steps are short, so the distance left is far more than the last step.
constexpr double step_tightening = 1e-3;

class Majoriser {
 public:
  Majoriser(Model& model, Index l, const AdaptiveElasticNet& penalty, const SquaredNorms& norms)
      : model_(model),
        problem_(model.problem()),
        l_(l),
        component_(model.component(l)),
        penalty_(penalty),
        norms_(norms),
        all_(count_to(problem_.outcomes())) {
    // Every predictor moves at once, so the working set is all of them.
    model.rewrite([&](auto& all) { all[l].a = all[l].a.dense(problem_.predictors()); });
  }

  // kappa_0 / min(Phi).
  double curvature_bound() const {
    double kappa = 0, precision = 0;
    for (Index k : all_) {
      const double* trials = problem_.families[k]->has_trials ? problem_.trials[k] : nullptr;
      const double most = trials ? *std::max_element(trials, trials + problem_.rows()) : 1;
      kappa = std::max(kappa, most * problem_.families[k]->curvature_bound);
      // A constant outcome has no residual, and its floored variance would stall the rest.
      if (model_.totals(k).squared_residual != 0)
        precision = std::max(precision, model_.precision(k));
    }
    return kappa * precision;
  }

  double u_step(double bound) {
    collapse_.form(model_, {l_}, false);
    const Matrix product = problem_.design->cross(Vectors{collapse_[0].r});
    const std::vector<double> gradient(product[0], product[0] + product.rows());
    const Indices outcomes = loaded_outcomes(component_);
    return descend(component_.a.value.data(), gradient, penalty_.on_predictors(component_),
                   bound * norms_.predictors * squared_norm(component_.b), outcomes,
                   [&](Estimate& estimate, const std::vector<double>& values) {
                     Component& component = estimate.components[l_];
                     component.a.value = values;
                     problem_.design->multiply(component.a, component.z.data());
                   });
  }

  double v_step(double bound) {
    const double* z = component_.z.data();
    std::vector<double> gradient(all_.size());
    for (Index k : all_) gradient[k] = score(z, k);
    const double length =
        problem_.kernels().weighted_dot(z, z, model_.fold().train, problem_.rows());
    const BlockPenalty block = penalty_.on_outcomes(component_);
    Indices moving;
    for (Index k : all_) {
      if (component_.b[k] != 0 || std::abs(gradient[k]) > block.threshold(k, 1))
        moving.push_back(k);
    }
    return descend(component_.b.data(), gradient, block, bound * length, moving,
                   [&](Estimate& estimate, const std::vector<double>& values) {
                     std::copy(values.begin(), values.end(), estimate.components[l_].b.begin());
                   });
  }

  double beta_step(double bound) {
    const Matrix& beta = model_.estimate().beta;
    if (beta.rows() == 0) return 0;
    std::vector<double> gradient(beta.stride() * beta.columns());
    for (Index k : all_) {
      for (Index c = 0; c < beta.rows(); ++c)
        gradient[k * beta.stride() + c] = score(problem_.controls[c], k);
    }
    return descend(beta[0], gradient, {}, bound * norms_.controls, all_,
                   [](Estimate& estimate, const std::vector<double>& values) {
                     std::copy(values.begin(), values.end(), estimate.beta[0]);
                   });
  }

 private:
  double score(const double* column, Index k) const {
    return model_.precision(k) *
           problem_.kernels().dot(column, 0, Residuals(model_, k)[0], problem_.rows());
  }

  double objective(double& loss_size) const {
    double sum = penalty_.value(component_);
    loss_size = 0;
    for (Index k : all_) {
      const double loss = model_.loss(k);
      sum += loss;
      loss_size += std::abs(loss);
    }
    return sum;
  }

  // Minimises the surrogate with scaling factor s, doubling s until the objective falls.
  template <class Store>
  double descend(const double* current, const std::vector<double>& gradient,
                 const BlockPenalty& block, double s, const Indices& outcomes, Store store) {
    const std::vector<double> start(current, current + gradient.size());
    std::vector<double> values = start;
    const auto move_to = [&](const std::vector<double>& next) {
      model_.edit(outcomes, [&](Estimate& estimate) { store(estimate, next); });
    };
    double loss_size = 0, unused = 0;
    const double before = objective(loss_size);
    for (int halving = 0; s > 0 && halving < most_halvings; ++halving, s *= 2) {
      double size = 0;
      for (Index j = 0; j < length(start); ++j) {
        values[j] =
            block.shrinkage(block.threshold(j, 1), s, 1).minimise(s * start[j] + gradient[j], s);
        size += s * (values[j] - start[j]) * (values[j] - start[j]);
      }
      move_to(values);
      if (descends(objective(unused), before, loss_size)) return size;
    }
    move_to(start);
    return 0;
  }

  Model& model_;
  const Problem& problem_;
  Index l_;
  const Component& component_;
  const AdaptiveElasticNet& penalty_;
  SquaredNorms norms_;
  Indices all_;
  Collapse collapse_;
};

}  // namespace

Progress solve_mm(Model& model, Index l, const AdaptiveElasticNet& penalty,
                  const SquaredNorms& norms, const Control& control) {
  const double enough = step_tightening * control.smallest_step(model);
  Majoriser steps(model, l, penalty, norms);
  Progress progress{0, false};
  while (!progress.converged && progress.iterations < control.max_iterations) {
    ++progress.iterations;
    const double bound = steps.curvature_bound();
    double size = steps.u_step(bound);
    if (!model.component(l).is_zero()) size += steps.v_step(bound);
    if (model.component(l).is_zero()) {
      model.replace(l, model.zero_component());
      return {progress.iterations, fit_controls(model, control).converged};
    }
    size += steps.beta_step(bound);
    size += parameter_step(model, enough);
    if (control.fit_dispersion) size += dispersion_step(model, enough);
    progress.converged = size <= enough;
  }
  model.rewrite([&](auto& all) { all[l].a = all[l].a.nonzeros(); });
  return progress;
}

}  // namespace gofar
