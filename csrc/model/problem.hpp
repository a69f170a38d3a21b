// The data of a fit, and how its entries are divided between training and testing.
#pragma once

#include "model/category.hpp"
#include "model/outcome_table.hpp"

namespace gofar {

// How dispersions are estimated. Only Gaussian variances are ever shared.
enum class DispersionRule { fixed, per_outcome, shared };

// Each outcome's own, such as its cut-points, or a baseline hazard that is as long as the data.
// Most families have none.
using Parameters = std::vector<Frozen>;

struct Problem {
  Design* design;
  OutcomeTable y;
  Columns controls;  // with an intercept, the first column is all ones
  Columns offset;    // null data for none
  bool intercept;
  std::vector<const Family*> families;
  DispersionRule dispersion_rule;
  Vector dispersion;                // the fixed or starting values
  const double* predictor_weights;  // penalty factors; infinity excludes a predictor
  bool quasi_likelihood;            // whether over-dispersed outcomes count for less
  Columns trials;                   // null data if no family has them
  Parameters parameters;            // those that a family fits need only have their length
  bool holds_parameters;            // whether none are fitted
  bool has_sampling_weights;  // or else a row's weight is the number of rows that it stands for
  const Category* category;   // that the first controls stand for, or null
  Index residual_room;        // bytes, for the residuals and curvatures of all the folds together
  // With sampling weights, each outcome's loss is multiplied by this, so that its curvature is its
  // score's variance.
  Vector outcome_weights = Vector(y.outcomes(), 1);
  // Each outcome's dispersion over its mean deviance, where its family's deviance is low.
  Vector deviance_ratios = Vector(y.outcomes(), 1);
  // Whether a model holds the residuals of every outcome, and not only of those that load.
  bool holds_all_residuals = true;

  Index rows() const { return design->rows(); }
  Index predictors() const { return design->columns(); }
  Index outcomes() const { return y.outcomes(); }
  Index levels() const { return category ? category->levels() : 0; }
  // An outcome that has a baseline has an intercept in it, even if the others have none.
  bool has_own_intercept(Index k) const {
    return !intercept && !holds_parameters && families[k]->absorb;
  }
  bool has_intercept(Index k) const { return intercept || has_own_intercept(k); }
  const Runtime& runtime() const { return design->runtime(); }
  const Kernels& kernels() const { return design->kernels(); }
  RowLoops row_loops() const { return design->row_loops(); }
  // Of one outcome's residuals and curvatures.
  Index residual_bytes() const { return 2 * Index{sizeof(double)} * rows(); }
  // Rough cost of one outcome's likelihood pass, in multiply-adds.
  Index outcome_cost() const { return 20 * rows(); }
};

// The rows that a fold holds out, side by side.
struct TestRows {
  Chosen rows{nullptr, 0};  // among the data's
  const double* weights = nullptr;
  OutcomeTable y;
  Columns trials, controls, offset;
  // If the fold trains on merged rows: X on these rows, or else on all the data's. Otherwise its
  // factors cover these rows too.
  const Design* design = nullptr;
};

// Unless its rows are merged, a fold keeps every row and gives the held-out ones no training
// weight, so that all folds share X.
struct Fold {
  const double* train;
  Index data_rows;
  const double* data_weights;  // of the fit to all the data, on the data's rows
  TestRows test{};             // none for that fit
  // For folds of entries: each entry's fold (column-major), and the one that this fold holds out.
  // Every row is then a test row.
  const std::uint8_t* entry_fold = nullptr;
  int held_out = -1;

  // Outcome k's weights on some training or test rows; `room` holds as many values.
  const double* weights(bool testing, Index k, Range rows, double* room) const {
    const double* by_row = (testing ? test.weights : train) + rows.first;
    if (!entry_fold) return by_row;
    const std::uint8_t* folds = entry_fold + k * data_rows + rows.first;
    for (Index i = 0; i < rows.size(); ++i)
      room[i] = by_row[i] * ((folds[i] == held_out) == testing);
    return room;
  }
};

}  // namespace gofar
