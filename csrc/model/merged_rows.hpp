// A sum of squares depends on its rows only through their weighted means and cross products. So
// where every outcome's loss is one, the many rows that have the same gaps can be replaced by a few
// with the same moments. The solver cannot tell the difference.
#pragma once

#include "design/dense.hpp"
#include "model/problem.hpp"

namespace gofar {

// The merged rows are copies in double, one set for each fold.
constexpr Index most_merged_entries = Index{1} << 22;

class MergedRows {
 public:
  // One for each column of `train`, of which the first has all the data. None if merging is
  // impossible, or would save too little.
  static std::vector<std::unique_ptr<MergedRows>> of_folds(const Problem& data,
                                                           const Columns& train);

  MergedRows(const MergedRows&) = delete;  // `problem` points into it

  Problem problem;
  Vector weights;

 private:
  struct Group {
    Indices rows;
    Matrix cross_products;
  };
  // The first group's rows stay as they are. Each other group's have the same gaps.
  MergedRows(const Problem& data, std::vector<Group> groups, const double* weights);

  Matrix y_, controls_;
  std::unique_ptr<Dense> design_;
};

}  // namespace gofar
