#include "sampler/baseline.hpp"

namespace gofar {

namespace {

Estimate with_controls(Estimate estimate, Index count) {
  Matrix beta(count, estimate.beta.columns());
  beta.set_rows(0, estimate.beta);
  estimate.beta = std::move(beta);
  return estimate;
}

}  // namespace

Baseline::Baseline(const Model& null, const Columns& controls, const Control& control)
    : problem_(null.problem()),
      given_offset_(problem_.offset),
      offset_(problem_.rows(), problem_.outcomes()),
      control_(control),
      model_(with_own_terms(controls), null.fold(),
             with_controls(null.estimate(), controls.count)) {}

const Problem& Baseline::with_own_terms(const Columns& controls) {
  for (Index k = 0; k < offset_.columns() && given_offset_.data; ++k)
    std::copy_n(given_offset_[k], offset_.rows(), offset_[k]);
  problem_.offset = view(offset_), problem_.controls = controls;
  problem_.holds_all_residuals = true;
  return problem_;
}

void Baseline::follow(const Columns& effects) {
  const Index n = offset_.rows();
  model_.edit([&](Estimate&) {
    problem_.runtime().for_each(offset_.columns(), 2 * n, [&](Index k) {
      std::copy_n(effects[k], n, offset_[k]);
      if (given_offset_.data)
        problem_.kernels().add(given_offset_[k], 0, 1, nullptr, offset_[k], n);
    });
  });
  fit_controls(model_, control_);
}

}  // namespace gofar
