#include "steps/newton.hpp"

#include "steps/dispersion_step.hpp"
#include "steps/outcome_step.hpp"

namespace gofar {
namespace {

// Steps this much smaller than the tolerance are not worth a pass over the outcomes.
constexpr double negligible_share = 0.1;
constexpr double search_reduction = 0.03;
// At the default tolerance, a tenth of a standard error for each coefficient.
constexpr double drift_allowance = 1e4;

// Unless `in_full`, a dense component counts for a tenth of its rank at most, being so far shrunk.
double coefficients(const Model& model, Range components, bool in_full) {
  Index count = 0;
  for (Index l = components.first; l < components.last; ++l) {
    const Component& component = model.component(l);
    const Index own = count_nonzero(component.a.value);
    count += count_nonzero(component.b) +
             (component.dense && !in_full ? std::min(own, model.problem().rows()) / 10 : own);
  }
  return static_cast<double>(count);
}

}  // namespace

Newton::Newton(Model& model, Range components, const Penalty& penalty, const Control& control)
    : model_(model),
      components_(components),
      penalty_(penalty),
      control_(control),
      predictor_step_(model, components),
      blocks_(components.size()),
      stage_(control.warm ? Stage::beginning : Stage::checking),
      enough_(control.smallest_step(model) * static_cast<double>(components.size())) {}

bool Newton::resume() {
  for (;;) {
    switch (stage_) {
      case Stage::checking: {
        if (!check_) check_.emplace(model_, components_, penalty_, control_.trusts_shortlists);
        if (check_->is_due()) return false;
        const Index violations = check_->admit(control_.lookahead);
        // A search may trust its shortlists. A result must hold for all the predictors.
        const bool would_end = size_ <= enough_ && violations == 0;
        if (would_end && !control_.searching && check_->insist()) return false;
        check_.reset();
        stage_ = would_end ? end(true) : Stage::beginning;
        break;
      }
      case Stage::beginning:
        if (progress_.iterations == control_.max_iterations) {
          stage_ = end(false);
          break;
        }
        ++progress_.iterations;
        predictor_step_.begin(penalties(&Penalty::on_predictors), negligible_share * enough_);
        stage_ = Stage::stepping;
        break;
      case Stage::stepping:
        if ((system_ = predictor_step_.propose())) return false;
        stage_ = after_predictor_step();
        break;
      case Stage::ended:
        return true;
    }
  }
}

const std::vector<BlockPenalty>& Newton::penalties(BlockPenalty (Penalty::*side)(const Component&)
                                                       const) {
  for (Index m = 0; m < components_.size(); ++m)
    blocks_[m] = (penalty_.*side)(model_.component(components_.first + m));
  return blocks_;
}

// Clears the components that have reached zero, and says whether any is left.
bool Newton::any_alive() {
  bool alive = false;
  for (Index l = components_.first; l < components_.last; ++l) {
    const Component& component = model_.component(l);
    if (!component.is_zero()) {
      alive = true;
    } else if (component.a.size() > 0 || any_nonzero(component.b)) {
      model_.replace(l, model_.zero_component());
    }
  }
  return alive;
}

Newton::Stage Newton::after_predictor_step() {
  const double negligible = negligible_share * enough_;
  size_ = predictor_step_.finish();
  if (!any_alive()) return end(fit_controls(model_, control_).converged);
  penalty_.balance(model_, components_);
  size_ += outcome_step(model_, components_, penalties(&Penalty::on_outcomes), negligible,
                        control_.searching);
  if (!any_alive()) return end(fit_controls(model_, control_).converged);
  penalty_.balance(model_, components_);
  size_ += parameter_step(model_, negligible);
  if (control_.fit_dispersion) size_ += dispersion_step(model_, negligible, control_.searching);

  if (control_.searching)
    enough_ = std::max(enough_, control_.slack * coefficients(model_, components_, false));
  if (control_.searching && control_.warm && progress_.iterations == 1)
    enough_ = std::max(enough_, search_reduction * size_);
  if (control_.accept_drift && progress_.iterations % control_.patience == 0) {
    const double noise = drift_allowance * control_.tolerance * control_.tolerance *
                         coefficients(model_, components_, true);
    // Such steps are then small enough, but a wide X must still be checked.
    if (size_ <= noise && 4 * size_ > earlier_size_) {
      if (!model_.problem().design->is_wide()) return end(true);
      enough_ = size_;
    }
    earlier_size_ = size_;
  }
  if (size_ > enough_ && ++unchecked_ < control_.patience) return Stage::beginning;
  unchecked_ = 0;
  return Stage::checking;
}

Newton::Stage Newton::end(bool converged) {
  progress_.converged = converged;
  return Stage::ended;
}

Progress fit_scores(Model& model, const Control& control) {
  model.rewrite([&](std::vector<Component>& all) {
    for (Component& component : all) component.a = component.a.dense(model.problem().predictors());
  });
  PredictorStep predictor_step(model, {0, model.rank()});
  const std::vector<BlockPenalty> priors(model.rank(), {nullptr, 0, 1});
  for (Index iteration = 1; iteration <= control.max_iterations; ++iteration) {
    if (predictor_step.take(priors, 0) <= control.smallest_step(model)) return {iteration, true};
  }
  return {control.max_iterations, false};
}

Progress fit_controls(Model& model, const Control& control) {
  // From above, Newton's method lowers a log mean by about one a step, and offsets can be large.
  constexpr Index most_iterations = 500;
  const double enough = control.smallest_step(model), negligible = negligible_share * enough;
  for (Index iteration = 1; iteration <= most_iterations; ++iteration) {
    double size = outcome_step(model, {}, {}, negligible, false);
    size += parameter_step(model, negligible);
    if (control.fit_dispersion) size += dispersion_step(model, negligible, control.searching);
    if (size <= enough) return {iteration, true};
  }
  return {most_iterations, false};
}

Estimate fit_controls_beside(const Model& model, const Columns& effects, const Control& control) {
  Problem problem = model.problem();
  Matrix offset(problem.rows(), problem.outcomes());
  for (Index k = 0; k < offset.columns(); ++k) {
    for (Index i = 0; i < offset.rows(); ++i)
      offset[k][i] = effects[k][i] + (problem.offset.data ? problem.offset[k][i] : 0);
  }
  problem.offset = view(offset);
  const Estimate& now = model.estimate();
  Model copy(problem, model.fold(), {{}, now.beta, now.dispersion, now.parameters});
  fit_controls(copy, control);
  return {{}, copy.estimate().beta, unbounded_dispersion(copy), copy.estimate().parameters};
}

}  // namespace gofar
