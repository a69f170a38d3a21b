// The data, laid out for the fit to all of them and for each fold.
#pragma once

#include "model/merged_rows.hpp"
#include "model/model.hpp"

namespace gofar {

// Gives an estimate from other rows its factors on this problem's.
void form_factors(const Problem& problem, Estimate& estimate);

class FoldData {
 public:
  // Column 0 of `train` is the fit to all the data; column f + 1 goes with column f of `test`.
  // `entry_folds` is null for folds of rows.
  FoldData(const Problem& data, const Columns& train, const Columns& test,
           const std::uint8_t* entry_folds);
  FoldData(const FoldData&) = delete;  // models point into it

  Index size() const { return length(parts_); }
  const Problem& data() const { return data_; }
  const Problem& problem(Index f) const {
    return parts_[f].merged ? parts_[f].merged->problem : data_;
  }
  const Fold& fold(Index f) const { return parts_[f].fold; }
  bool is_merged() const { return parts_[0].merged != nullptr; }
  void set_starting_dispersion(Index k, double phi);
  void set_deviance_ratio(Index k, double ratio) { data_.deviance_ratios[k] = ratio; }
  void set_outcome_weight(Index k, double weight) { data_.outcome_weights[k] = weight; }

  // A fit to all the data, on the data's own rows.
  Model unmerged(Estimate estimate) const;

 private:
  struct Part {
    Fold fold;
    Indices rows;
    Matrix weights, trials, controls, offset;
    std::unique_ptr<MergedRows> merged;
    std::unique_ptr<Dense> x;
  };

  void hold_out(Part& part, const double* weights) const;

  Problem data_;
  std::vector<Part> parts_;
};

}  // namespace gofar
