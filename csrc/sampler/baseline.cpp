#include "sampler/baseline.hpp"

namespace gofar {

Baseline::Baseline(const Model& null, const Control& control)
    : problem_(null.problem()),
      given_offset_(problem_.offset),
      offset_(problem_.rows(), problem_.outcomes()),
      control_(control),
      model_(with_own_offset(), null.fold(), null.estimate()) {}

const Problem& Baseline::with_own_offset() {
  for (Index k = 0; k < offset_.columns() && given_offset_.data; ++k)
    std::copy_n(given_offset_[k], offset_.rows(), offset_[k]);
  problem_.offset = view(offset_);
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
