// The predictors that may have effects, with the sums over the rows that make them a region.
#pragma once

#include <unordered_map>

#include "inference/region.hpp"
#include "inference/regression.hpp"

namespace gofar::inference {

class Candidates {
 public:
  explicit Candidates(const Regressions& outcomes) : outcomes_(outcomes), x_(*outcomes.sample.x) {}

  Index size() const { return length(numbers); }
  bool has(Index j) const { return positions_.count(j); }
  Index position(Index j) const { return positions_.at(j); }
  // They must be new, and all must have been fetched.
  void extend(const Indices& more);
  // A gap that is filled with the mean leaves part of a predictor's effect to those that are linked
  // to it. So where the scores are large enough to show that, it is imputed from those instead.
  // Returns whether any was.
  bool impute(const Region& region);

  // X' R and X b, with those imputations.
  Matrix cross(const Vectors& r) const { return cross(r, size()); }
  void multiply(const SparseVector& b, double* out) const;

  // From sums such as the two below, the noise's variances, and X' R for residuals R from which the
  // effects `taken` were taken out. Those are put back by the correlations, so that what is
  // approximate in those cannot pass for further effects. The prior is left to the caller.
  Region region(const Matrix& products, const Matrix& information, const Vector& variances,
                const Matrix& scores, const std::vector<SparseVector>& taken) const;

  Indices numbers;
  Matrix gram;                     // X' W X under the typical weights, over their total
  Matrix information;              // x' W x under each outcome's
  double alike_in_groups() const;  // their mean correlation between two rows of a group

 private:
  struct Own {
    Shape shape;
    double intraclass = 0;
    Indices gaps;
    SparseVector imputed;  // what is added to its rows
  };

  Matrix cross(const Vectors& r, Index count) const;
  Matrix columns(Chosen positions) const;
  Indices gaps(Index s, const double* column) const;
  SparseVector imputation(Index s, const Region& region) const;
  void measure(Chosen positions);
  void measure_from(Index first);

  const Regressions& outcomes_;
  const Design& x_;
  std::unordered_map<Index, Index> positions_;
  std::vector<Own> own_;
};

}  // namespace gofar::inference
