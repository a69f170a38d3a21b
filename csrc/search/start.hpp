// Starting estimators. Each appends components to a model, with those it has as an offset.
#pragma once

#include "search/screen.hpp"
#include "steps/newton.hpp"

namespace gofar {

// Appends a component that has only its b, and returns its position.
Range append_seed(Model& model, const Direction& direction, bool dense = false);

// G-INIT, for each model that has a screen: adds `count` components, and fits all those from
// `first` on as one reduced-rank matrix. The unpenalised fit does not exist when p >= n or an
// outcome is separable, so C has a ridge penalty. At ridge = 1 it is a normal prior under which an
// entry of X C has variance 1.
void start_reduced_rank(Models& models, const std::vector<Screening>& screenings, Index first,
                        Index count, double ridge, const Control& control);
// The joint fit alone, for the first `learners` models. Returns how the first one's ended.
Progress fit_reduced_rank(Models& models, Index learners, Index first, double ridge,
                          const Control& control);

// The leading `count` components of X C, where column k of C is coefficients[k].
void start_from_coefficients(Model& model, const std::vector<SparseVector>& coefficients,
                             Index count, const Control& control);

}  // namespace gofar
