// Starting estimators. Each appends components to a model, with those it has as an offset.
#pragma once

#include "penalty/score.hpp"
#include "steps/newton.hpp"

namespace gofar {

// One component under a score penalty, grown from the direction b. A sparse one touches only the
// predictors that matter, so it suits any p.
void start_from_direction(Model& model, const Vector& b, bool dense, const ScoreRule& rule,
                          const Control& control);

// G-INIT: adds `count` components, and fits all those from `first` on as one reduced-rank matrix.
// The unpenalised fit does not exist when p >= n or an outcome is separable, so C has a ridge
// penalty. At ridge = 1 it is a normal prior under which an entry of X C has variance 1.
Progress start_reduced_rank(Model& model, Index first, Index count, double ridge,
                            const Control& control);

// The leading `count` components of X C, where column k of C is coefficients[k].
void start_from_coefficients(Model& model, const std::vector<SparseVector>& coefficients,
                             Index count, const Control& control);

}  // namespace gofar
