#include "steps/outcome_watch.hpp"

namespace gofar {
namespace {

// A turn of the factor by this angle moves an unrelated outcome's score by as many standard errors.
constexpr double most_turn = 0.15, margin = 4 * most_turn;

}  // namespace

OutcomeWatch::OutcomeWatch(Model& model, Index l) : model_(model), pulls_(model.pulls(l)) {
  const Vector& z = model.component(l).z;
  const auto inner = [&](const Vector& one, const Vector& other) {
    return model.problem().kernels().weighted_dot(one.data(), other.data(), model.fold().train,
                                                  length(z));
  };
  const double now = inner(z, z);
  mean_square_ = now / model.row_weight();
  if (!pulls_.z.empty()) {
    const double then = inner(pulls_.z, pulls_.z), shared = inner(z, pulls_.z);
    scale_ = std::abs(shared) / then;
    if (shared * shared > (1 - most_turn * most_turn) * now * then) return;
  }
  scale_ = 1;
  pulls_.z = z;
  pulls_.outcomes.assign(model.problem().outcomes(), {});
}

bool OutcomeWatch::is_far(Index k, const BlockPenalty& penalty) const {
  const OutcomePulls::Seen& seen = pulls_.outcomes[k];
  const double variance = scale_ * scale_ * seen.information * model_.excess_variance(k);
  return seen.loss == model_.loss(k) &&
         scale_ * seen.pull + margin * std::sqrt(variance) < penalty.threshold(k, variance);
}

void OutcomeWatch::note(Index k, double pull, double information) {
  if (information == 0)
    information = model_.precision(k) * model_.totals(k).curvature * mean_square_;
  pulls_.outcomes[k] = {model_.loss(k), pull / scale_, information / (scale_ * scale_)};
}

}  // namespace gofar
