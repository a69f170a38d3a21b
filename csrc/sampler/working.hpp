// Each family's likelihood, as working residuals of about unit variance that share one X'X.
//
// A residual is an entry's score over its outcome's mean curvature, and is 0 in a gap. The effects
// that leave X uncorrelated with these solve the likelihood's own equations. Effects and residuals
// are in units in which the latter have variance 1 at the start.
#pragma once

#include "common/random.hpp"
#include "sampler/baseline.hpp"
#include "sampler/rows.hpp"

namespace gofar {

class Working {
 public:
  // `rows` has the controls of the `null` model, and perhaps more. The `constant` outcomes are not
  // used.
  Working(const Model& null, const Control& control, Rows rows, const Indices& constant);

  const Rows& rows() const { return rows_; }
  Index outcomes() const { return length(unit_); }
  const Model& model() const { return baseline_.model(); }
  // On the scale of Theta, and 0 for an outcome that is not used.
  const Vector& unit() const { return unit_; }
  const Matrix& residuals() const { return residuals_; }
  double observed_share(Index k) const { return model().observed_weight(k) / rows_.total_weight(); }
  // On the prior variance of an effect. Without them a separable outcome's would run away.
  Vector limits() const;

  // Fits all else again, beside these effects of X.
  void follow(const Matrix& effects);
  // The same. Returns the curvature along each outcome's effects, over the mean curvature, up to 1.
  // Strong effects make that small: the rows at their extremes have little curvature, and
  // cut-points or a baseline hazard take up most of a change in their scale.
  Vector follow_with_ratios(const Matrix& effects);
  // How many times too long a change of each outcome's effects is: by the curvature along it, over
  // the mean, and by how far it takes some row beyond where a curvature holds.
  struct Excess {
    Vector curvature_ratio, reach;
  };
  Excess excess_of(const Matrix& change) const;
  // The outcomes whose scores plainly ask for smaller effects than these, by a tenth or more.
  Indices overshot(const Matrix& effects) const;

  // The residuals' covariance, with `more` added to their mean squares. It has these shares of the
  // family's least variance, and of the best shrinkage of the correlations.
  Matrix noise(const Matrix& more, double of_least = 1, double of_shrinkage = 1) const;
  // Kish's design effect for rows in these groups, inverted, and at most 1. Ask it before any fit,
  // which would take up what the groups share, and so hide it.
  double efficiency_of(const Indices& groups, Random random) const;

 private:
  bool is_gaussian(Index k) const { return model().problem().families[k]->is_sum_of_squares; }
  double least_variance(Index k) const;
  void read_model();

  Rows rows_;
  Baseline baseline_;
  Vector unit_, curvature_, least_curvature_;
  Matrix residuals_;
};

}  // namespace gofar
