// A sum of squares depends on its rows only through their weighted means and cross products. So
// where every outcome's loss is one, the many rows that have the same gaps can be replaced by a few
// with the same moments. The solver cannot tell the difference.
#pragma once

#include "design/dense.hpp"
#include "model/problem.hpp"

namespace gofar {

class MergedRows {
 public:
  // The rows of `data` that have the same outcomes observed. None if merging is impossible, or
  // would save too little.
  static std::vector<Indices> alike(const Problem& data, const double* weights);

  MergedRows(const Problem& data, const std::vector<Indices>& alike, const double* weights);
  MergedRows(const MergedRows&) = delete;  // `problem` points into it

  Problem problem;
  Vector weights;

 private:
  Matrix y_, controls_;
  std::unique_ptr<Dense> design_;
};

}  // namespace gofar
