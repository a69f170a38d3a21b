// The outcomes that load on a component, as one weighted regression in its factor z.
#pragma once

#include "model/model.hpp"

namespace gofar {

struct Collapsed {
  // r = sum_k b_k residual_k / phi_k, and h = sum_k b_k^2 curvature_k / phi_k.
  double *r, *h;
  double curvature_sum = 0;
  // The variance of the score of a standardised predictor. It exceeds curvature_sum where outcomes
  // are over-dispersed, or share more than the predictors explain.
  double score_variance = 0;
  // The part of the outcomes that have an intercept, which absorbs a shift of z. Its h is null if
  // there are none, and the same as above if all have one.
  struct {
    const double* h = nullptr;
    double residual_sum = 0, curvature_sum = 0;
    double factor_mean = 0;  // of z under that h
  } shifting{};

  double excess_variance() const { return curvature_sum > 0 ? score_variance / curvature_sum : 1; }
};

// Several components' regressions, from one pass over the residuals and curvatures.
class Collapse {
 public:
  // With `coupled`, it also forms sum_k b_k b'_k curvature_k / phi_k for each pair that shares an
  // outcome: how a move of one factor changes the other's r.
  void form(Model& model, const Indices& components, bool coupled);

  // The regression of components[c], as it now stands.
  Collapsed operator[](Index c);
  // Gives the later components the r that they would have, to first order, if the factor of
  // components[c] moved by change + shift.
  void move(Index c, const double* change, double shift);

 private:
  void sum_own_intercepts(const Component& component, Collapsed& sums);

  const Model* model_ = nullptr;
  Indices components_;
  Indices pair_column_;  // [c * count + d] for c <= d, or -1
  Vector curvature_sums_, least_variances_;
  Vector shifting_;  // the h of `Collapsed::shifting`, where it is not all of h
  Matrix columns_;   // each r, then the pairs
};

// A penalty in standard errors shrinks a and b by different amounts, so the two steps would rescale
// the component back and forth for ever. Under one, the u-step sets only the direction of a: this
// adds a Lagrange multiplier times h z to r, which cancels the penalty's slope on the scale. Where
// that slope is wanted, the v-step applies it, as the component's `damping`.
void balance_residual(const Problem& problem, const Component& component, double multiplier,
                      const Collapsed& sums);

}  // namespace gofar
