#include "steps/collapse.hpp"

#include "model/residuals.hpp"

namespace gofar {

void Collapse::form(Model& model, const Indices& components, bool coupled) {
  model.hold_moved_outcomes();
  model_ = &model, components_ = components;
  const Problem& problem = model.problem();
  const Index n = problem.rows(), count = length(components);
  const auto b = [&](Index c, Index k) { return model.component(components[c]).b[k]; };
  Indices outcomes;
  for (Index k = 0; k < problem.outcomes(); ++k) {
    const auto loads = [&](Index l) { return model.component(l).b[k] != 0; };
    if (std::any_of(components.begin(), components.end(), loads)) outcomes.push_back(k);
  }
  const Index terms = length(outcomes);
  std::vector<double> scales;
  for (Index c = 0; c < count; ++c) {
    for (Index k : outcomes) scales.push_back(b(c, k) * model.precision(k));
  }
  Index width = count;
  pair_column_.assign(count * count, -1);
  curvature_sums_.assign(count, 0), least_variances_.assign(count, 0);
  std::vector<double> pair(terms);
  for (Index c = 0; c < count; ++c) {
    for (Index t = 0; t < terms; ++t) {
      const Index k = outcomes[t];
      const double own = scales[c * terms + t] * b(c, k) * model.totals(k).curvature;
      curvature_sums_[c] += own, least_variances_[c] += own * model.least_variance(k);
    }
    for (Index d = c; d < (coupled ? count : c + 1); ++d) {
      for (Index t = 0; t < terms; ++t) pair[t] = scales[c * terms + t] * b(d, outcomes[t]);
      if (d > c && !any_nonzero(pair)) continue;
      scales.insert(scales.end(), pair.begin(), pair.end());
      pair_column_[c * count + d] = width++;
    }
  }
  if (columns_.columns() < width || columns_.rows() != n) columns_ = Matrix::unset(n, width);
  const Kernels& kernels = problem.kernels();
  for (Index v = 0; v < width && terms == 0; ++v) std::fill_n(columns_[v], n, 0.0);
  const auto add = [&](Range rows, Range block, const Residuals& some) {
    std::vector<double*> out(width);
    for (Index v = 0; v < width; ++v) {
      out[v] = columns_[v] + rows.first;
      if (block.first == 0) std::fill_n(out[v], rows.size(), 0.0);
    }
    const double* own = scales.data() + block.first;
    kernels.mix(operands(some.residuals, block.size()), own, terms, out.data(), count, 0,
                rows.size());
    kernels.mix(operands(some.curvatures, block.size()), own + count * terms, terms,
                out.data() + count, width - count, 0, rows.size());
  };
  for_residual_tiles(model, outcomes, Residuals::with_curvatures, 4 + width / 2, add);
}

Collapsed Collapse::operator[](Index c) {
  const Problem& problem = model_->problem();
  const RowLoops loops = problem.row_loops();
  Collapsed sums{columns_[c], columns_[pair_column_[c * (length(components_) + 1)]]};
  sums.curvature_sum = curvature_sums_[c];
  sums.score_variance = std::max(least_variances_[c], model_->variance_of_sum(sums.r));
  const Component& component = model_->component(components_[c]);
  if (problem.intercept)
    sums.shifting = {sums.h, loops.sum(sums.r), sums.curvature_sum};
  else
    sum_own_intercepts(component, sums);
  if (auto& own = sums.shifting; own.curvature_sum > 0)
    own.factor_mean = loops.dot(component.z.data(), 0, own.h) / own.curvature_sum;
  else
    own = {};
  return sums;
}

void Collapse::sum_own_intercepts(const Component& component, Collapsed& sums) {
  const Problem& problem = model_->problem();
  const RowLoops loops = problem.row_loops();
  for (Index k = 0; k < problem.outcomes(); ++k) {
    const double b = component.b[k], scale = b * model_->precision(k);
    if (b == 0 || !problem.has_own_intercept(k)) continue;
    if (!sums.shifting.h) shifting_.assign(problem.rows(), 0), sums.shifting.h = shifting_.data();
    const Residuals own(*model_, k, Residuals::with_curvatures);
    loops.add(own.curvatures[0], 0, scale * b, nullptr, shifting_.data());
    sums.shifting.residual_sum += scale * loops.sum(own[0]);
    sums.shifting.curvature_sum += scale * b * model_->totals(k).curvature;
  }
}

void Collapse::move(Index c, const double* change, double shift) {
  const Problem& problem = model_->problem();
  const Index count = length(components_);
  for (Index d = c + 1; d < count; ++d) {
    if (const Index pair = pair_column_[c * count + d]; pair >= 0)
      problem.row_loops().add(change, -shift, -1, columns_[pair], columns_[d]);
  }
}

void balance_residual(const Problem& problem, const Component& component, double multiplier,
                      const Collapsed& sums) {
  const RowLoops loops = problem.row_loops();
  const auto& own = sums.shifting;
  loops.add(component.z.data(), own.h == sums.h ? own.factor_mean : 0, multiplier, sums.h, sums.r);
  if (own.h && own.h != sums.h) loops.add(own.h, 0, -multiplier * own.factor_mean, nullptr, sums.r);
}

}  // namespace gofar
