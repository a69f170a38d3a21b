// The data of a fit, and how its entries are divided between training and testing.
#pragma once

#include "design/design.hpp"

namespace gofar {

// How Gaussian variances are estimated. Shape parameters are per outcome unless fixed.
enum class DispersionRule { fixed, per_outcome, shared };

// A column-major matrix that someone else owns. A stride of 0 repeats one column.
struct Columns {
  const double* data = nullptr;
  Index count = 0, stride = 0;
  const double* operator[](Index k) const { return data + k * stride; }
};

struct Problem {
  Design* design;
  Columns y;         // NaN where missing
  Columns controls;  // with an intercept, the first column is all ones
  Columns offset;    // null data for none
  bool intercept;
  std::vector<const Family*> families;
  DispersionRule dispersion_rule;
  Vector dispersion;                // the fixed or starting values
  const double* predictor_weights;  // penalty factors; infinity excludes a predictor
  bool quasi_likelihood;            // whether over-dispersed outcomes count for less

  Index rows() const { return design->rows(); }
  Index predictors() const { return design->columns(); }
  Index outcomes() const { return y.count; }
  const Runtime& runtime() const { return design->runtime(); }
  const Kernels& kernels() const { return design->kernels(); }
  // Rough cost of one outcome's likelihood pass, in multiply-adds.
  Index outcome_cost() const { return 20 * rows(); }
};

// A fold keeps every row and gives the held-out ones no training weight, so all folds share X.
struct Fold {
  const double* train;
  const double* test = nullptr;  // null for the fit to all the data
  // For folds of entries: each entry's fold (column-major), and the one that this fold holds out.
  const std::uint8_t* entry_fold = nullptr;
  int held_out = -1;

  // Outcome k's weights; `room` holds n values.
  const double* weights(bool testing, Index k, Index n, double* room) const {
    const double* by_row = testing ? test : train;
    if (!entry_fold) return by_row;
    const std::uint8_t* folds = entry_fold + k * n;
    for (Index i = 0; i < n; ++i) room[i] = by_row[i] * ((folds[i] == held_out) == testing);
    return room;
  }
};

}  // namespace gofar
