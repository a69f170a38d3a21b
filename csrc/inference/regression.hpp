// An outcome as a weighted regression on X, with the controls and any groups' intercepts profiled
// out. For a curved link, it is the quadratic approximation about a fit.
#pragma once

#include <optional>

#include "design/design.hpp"
#include "inference/tails.hpp"

namespace gofar::inference {

// What all the outcomes have in common.
struct Sample {
  Design* x;
  const double* weights;    // of the rows
  const double* per_count;  // one over the number of rows that each stands for, or 0
  Vectors controls;
  const Index* groups = nullptr;  // each row's
  Index group_count = 0;
  const double* fills = nullptr;  // the value that each predictor's gaps were given

  Index rows() const { return x->rows(); }
  Vector group_sums(const double* values) const;
  // The sum of the products of the pairs of rows within groups.
  double pair_sum(const double* values) const;
};

// The matrix W of the loss (y - X b)' W (y - X b).
class Weights {
 public:
  // `between` is the variance of the groups' intercepts, over that of the noise.
  Weights(const Sample& sample, Vector curvatures, double between);

  // Takes the controls' part out of each column.
  void adjust(Matrix& columns) const;
  // W times a column that has been adjusted, in place.
  void weigh(double* column) const;
  // W times any columns.
  Matrix times(Matrix columns) const;
  // W y, from the curvatures times y.
  Vector profiled(Vector weighted) const;
  // What the groups' intercepts take from a column's information.
  double pooled_information(const double* column) const;

  Vector h;  // the curvatures
  double total, between;
  double trace;  // of W, but for the controls

 private:
  void pool(double* weighted) const;

  const Sample* sample_;
  Vector pooling_;  // by group
  Matrix inverse_;  // of the controls' information
};

struct Regression {
  // Of the noise, from what so many effects leave.
  double variance(const Sample& sample, const double* residual, double effects = 0) const;

  Weights weights;
  Vector r;      // W y
  double count;  // of rows
  double floor;  // on that variance
  Shape shape;   // of the score of a predictor with moments of 1
};

// From the residuals and curvatures at a fit, whose part from X is `fitted`, if there is any.
Regression regression_of(const Sample& sample, const double* residuals, const double* curvatures,
                         const double* fitted, double floor);

// Some outcomes that are mapped together.
struct Regressions {
  Regressions(const Sample& sample, std::vector<Regression> all);

  Index size() const { return length(all); }
  const Regression& operator[](Index k) const { return all[k]; }
  // The mean of their weights, by which predictors are correlated.
  const Weights& typical() const { return mean_ ? *mean_ : all[0].weights; }
  std::vector<Shape> shapes() const;

  const Sample& sample;
  std::vector<Regression> all;

 private:
  std::optional<Weights> mean_;
};

}  // namespace gofar::inference
