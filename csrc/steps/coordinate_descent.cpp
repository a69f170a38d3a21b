#include "steps/coordinate_descent.hpp"

#include "steps/inexact.hpp"

namespace gofar {

void CoordinateDescent::prepare(const Problem& problem, const Indices& predictors,
                                const Collapsed& sums) {
  problem_ = &problem, predictors_ = &predictors, sums_ = sums;
  shift_variance_ = sums.shifting.h ? 1 / sums.shifting.curvature_sum : 0;
  const Design& x = *problem.design;
  const Chosen all(predictors);
  blocks_.clear();
  for (Index s = 0; s < all.count; s = blocks_.back().positions.last)
    blocks_.push_back({{s, s + x.block_size(all.part({s, all.count}))}, {}});
  curvatures_.resize(all.count);
  problem.runtime().for_each(length(blocks_), 4 * x.column_cost(), [&](Index b) {
    auto& [positions, moments] = blocks_[b];
    x.block_moments(all.part(positions), sums.h, moments);
    if (BlockMoments own; sums.shifting.h && sums.shifting.h != sums.h) {
      x.block_moments(all.part(positions), sums.shifting.h, own);
      std::copy_n(own.first, positions.size(), moments.first);
    }
    for (Index d = 0; d < positions.size(); ++d) {
      const double raw = moments.second[d][d];
      for (Index c = 0; c <= d; ++c)
        moments.second[c][d] -= moments.first[c] * moments.first[d] * shift_variance_;
      const double curvature = moments.second[d][d];
      curvatures_[positions.first + d] =
          curvature < 1e-12 * raw ? 0 : curvature;  // constant on these rows
    }
  });
}

void CoordinateDescent::run(const std::vector<Shrinkage>& shrinkage, std::vector<double>& values,
                            double negligible) {
  const Design& x = *problem_->design;
  double residual_sum = sums_.shifting.residual_sum, enough = negligible;
  for (int sweep = 0; sweep < most_inner_iterations; ++sweep) {
    double moved = 0;
    for (const auto& [positions, moments] : blocks_) {
      problem_->runtime().check();
      const Chosen block = Chosen(*predictors_).part(positions);
      double dots[block_width], falls[block_width];
      x.block_dots(block, sums_.r, dots);
      const double mean_residual = residual_sum * shift_variance_;
      bool any = false;
      for (Index d = 0; d < block.count; ++d) {
        const Index s = positions.first + d;
        double gradient = dots[d] - moments.first[d] * mean_residual;
        for (Index c = 0; c < d; ++c) gradient += falls[c] * moments.second[c][d];
        const double next =
            shrinkage[s].minimise(gradient + curvatures_[s] * values[s], curvatures_[s]);
        falls[d] = values[s] - next;
        values[s] = next;
        residual_sum += falls[d] * moments.first[d];
        moved += curvatures_[s] * falls[d] * falls[d];
        any = any || falls[d] != 0;
      }
      if (any) x.block_add(block, falls, sums_.h, sums_.r);
    }
    if (sweep == 0) enough = std::max(enough, forcing_term * moved);
    if (moved <= enough) break;
  }
}

}  // namespace gofar
