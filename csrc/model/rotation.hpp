// Rewrites components without changing C, so the model's residuals stay valid.
#pragma once

#include "model/model.hpp"

namespace gofar {

enum class Orthogonal { coefficients, factors };

// Makes the b orthonormal, and the a or the z orthogonal, strongest first: the singular value
// decomposition of C or of X C.
void orthogonalise(Model& model, Range components, Orthogonal what);

// The a of some components, as the columns of a dense matrix over the union of their working sets.
struct SharedSupport {
  SharedSupport(const Model& model, const Indices& components);
  // The predictors' part of a component, from one value for each row of `a`.
  SparseVector sparse(const double* values) const;
  Indices predictors;
  Matrix a;
};

// Inner products of the components' factors over the training rows.
Matrix factor_gram(const Model& model, Range components);

}  // namespace gofar
