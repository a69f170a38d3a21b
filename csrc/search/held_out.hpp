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
  Vector rows;
  Vector scales;  // those variances
  Vector
      misfits;  // twice each outcome's mean misfit, with every row as it is; 0 if none is held out
};

HeldOut held_out(Models& models);

// For each component of the first model: the variance of its outcomes' noise along its loadings,
// over what independent outcomes would give. At least 1. `scales` are those of `held_out`.
Vector shared_noise(Models& models, const Vector& scales);

// Each entry's Theta in the last fold that holds it out, or NaN if none does.
Matrix held_out_theta(Models& models);

}  // namespace gofar
