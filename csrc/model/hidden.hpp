// The noise that outcomes share, such as batches, cell types and sequencing depth.
#pragma once

#include "model/model.hpp"

namespace gofar {

// From so many outcomes on, the search allows for any hidden factors.
constexpr Index many_outcomes = 256;
// With fewer, it does if one has the variance of so many, and there are three times that. Weaker
// ones add up to less than a factor's evidence, and to remove them would remove much of the factor
// too: at 6, cal500 loses 8% of its gain.
constexpr double strong_hidden_factor = 12;
// No more are looked for.
constexpr Index most_hidden_factors = 30;
// Of an outcome's variance, at least this much is taken to be its own, whatever the hidden factors.
constexpr double least_own_share = 0.05;

// The principal components of the model's standardised residuals that are larger than independent
// noise gives, as the rows' scores times the roots of their weights. A gap has a residual of zero.
// There are none unless the largest has as much variance as `least` outcomes.
Matrix hidden_factors(const Model& model, double least = 0);

// Those that a search allows for.
class Hidden {
 public:
  // They are found when first asked for, and then kept.
  static const Hidden& of(Model& model);
  explicit Hidden(const Model& model);
  // Those of all the data, on a fold's training rows. They owe nothing to X, so the held-out rows
  // cannot lead the fold to their own predictors.
  Hidden(const Model& fold, const Hidden& whole);

  Index size() const { return scores_.columns(); }
  // Orthonormal, and scaled as above.
  const Matrix& scores() const { return scores_; }
  // Whether they span more of a predictor, as a share of its variance, than of any by chance. It
  // then moves so many outcomes that it is a hidden factor itself, or acts through them.
  bool follow(double spanned) const;
  // The share of an outcome's own noise that is left when they are taken out.
  double freedom() const { return freedom_; }
  // The share of outcome k's present residual that they leave.
  double own_share(const Model& model, Index k) const;

  // What scores a factor's loadings in its place: the factor without its chance correlation to the
  // hidden ones. The mean stays marginal, as in generalised estimating equations.
  struct Instrument {
    Vector z;
    double inflation;  // of a score's variance, for the part of the factor that was taken
    bool is_hidden;    // whether the correlation is no chance
  };
  Instrument instrument(const Model& model, const Vector& z) const;

 private:
  void describe(const Model& model);

  Matrix scores_;
  Vector roots_, inverse_roots_, own_squares_;
  double rows_ = 0, log_choices_ = 0, freedom_ = 1;
};

}  // namespace gofar
