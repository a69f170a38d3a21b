#include "steps/outcome_screen.hpp"

namespace gofar {
namespace {

// A rotation of the factor by this angle moves an unrelated outcome's score by as many standard
// errors.
constexpr double most_angle = 0.15, margin = 4 * most_angle;

}  // namespace

OutcomeScreen::OutcomeScreen(Model& model, Index l)
    : model_(model), gradients_(model.gradients(l)) {
  const Vector& z = model.component(l).z;
  const auto inner = [&](const Vector& one, const Vector& other) {
    return model.problem().row_loops().weighted_dot(one.data(), other.data(), model.fold().train);
  };
  const double now = inner(z, z);
  mean_square_ = now / model.row_weight();
  if (gradients_.z) {
    const double then = inner(*gradients_.z, *gradients_.z), shared = inner(z, *gradients_.z);
    scale_ = std::abs(shared) / then;
    if (shared * shared > (1 - most_angle * most_angle) * now * then) return;
  }
  scale_ = 1;
  gradients_.z = std::make_shared<const Vector>(z);
  gradients_.outcomes.assign(model.problem().outcomes(), {});
}

bool OutcomeScreen::is_far(Index k, const BlockPenalty& penalty) const {
  const OutcomeGradients::Seen& seen = gradients_.outcomes[k];
  const double variance = scale_ * scale_ * seen.information * model_.excess_variance(k);
  return seen.loss == model_.loss(k) &&
         scale_ * seen.gradient + margin * std::sqrt(variance) < penalty.threshold(k, variance);
}

void OutcomeScreen::note(Index k, double gradient, double information) {
  if (information == 0)
    information = model_.precision(k) * model_.totals(k).curvature * mean_square_;
  gradients_.outcomes[k] = {model_.loss(k), gradient / scale_, information / (scale_ * scale_)};
}

}  // namespace gofar
