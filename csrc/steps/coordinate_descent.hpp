// Penalised weighted least squares on a working set, a few columns in each pass over the rows.
#pragma once

#include "penalty/shrinkage.hpp"
#include "steps/collapse.hpp"

namespace gofar {

class CoordinateDescent {
 public:
  // The step includes a free shift of z, which the intercepts absorb, so a column counts only by
  // its variation under h.
  void prepare(const Problem& problem, const Indices& predictors, const Collapsed& sums);
  double curvature(Index s) const { return curvatures_[s]; }

  // Moves `values` towards the minimum, and uses up r.
  void run(const std::vector<Shrinkage>& shrinkage, std::vector<double>& values, double negligible);

 private:
  struct Block {
    Range positions;
    BlockMoments moments;  // the second ones about their means
  };

  const Problem* problem_ = nullptr;
  const Indices* predictors_ = nullptr;
  Collapsed sums_{};
  double shift_variance_ = 0;
  std::vector<Block> blocks_;
  std::vector<double> curvatures_;
};

}  // namespace gofar
