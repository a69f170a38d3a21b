// How well the folds predict the rows that they hold out: the one measure by which whole models are
// compared.
#pragma once

#include "model/model.hpp"

namespace gofar {

struct HeldOut {
  // Each row's weighted loss, summed over the folds that hold it out. It is a negative
  // log-likelihood, except that
  //  - a scale parameter, or an excess variance, is that of the held-out errors, since a
  //    fit with many coefficients underrates its own;
  //  - each outcome's worst row counts as its second worst, so that no single row decides.
  //    One outcome is tuned without that: a rare event's loss is most of what it has to go by.
  Vector rows;
  Vector scales;  // those variances
  // Twice each outcome's mean misfit, with every row as it is; 0 if none is held out.
  Vector misfits;
};

HeldOut held_out(const Fits& fits, bool levels_worst = true);

// For each component of the first model: the variance of its outcomes' noise along its loadings,
// over what independent outcomes would give. At least 1. `scales` are those of `held_out`.
Vector shared_noise(const Fits& fits, const Vector& scales);

// For some outcomes, each entry's Theta in the last fold that holds it out, or NaN if none does.
Matrix held_out_theta(const Fits& fits, Range outcomes);

// How much of the other folds' held-out gain they may owe to training on one fold's held-out rows,
// given that fold's own gain. In a linear fit to noise, two rows help to predict each other
// equally, so it is the same amount. Tuning must leave it out, or it would still follow those rows'
// noise.
inline double borrowed_gain(double own_gain, Index folds) {
  return folds > 2 ? std::max(0.0, own_gain) : 0;
}

}  // namespace gofar
