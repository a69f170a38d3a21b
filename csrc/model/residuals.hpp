// The residuals and curvatures of some outcomes, whether the model holds them or not.
#pragma once

#include "model/model.hpp"

namespace gofar {

// They are weighted and masked, but not multiplied by the precision. Those that the model does not
// hold are worked out here. All are valid until the model changes.
class Residuals {
 public:
  enum Parts { alone, with_curvatures };
  // The vectors start at the first of these rows.
  Residuals(const Model& model, Chosen outcomes, Parts parts, Range rows);
  Residuals(const Model& model, Chosen outcomes, Parts parts = alone)
      : Residuals(model, outcomes, parts, {0, model.problem().rows()}) {}
  Residuals(const Model& model, Index k, Parts parts = alone) : Residuals(model, {&k, 1}, parts) {}
  Residuals(const Residuals&) = delete;  // the vectors point into it
  Residuals(Residuals&&) = default;

  const double* operator[](Index s) const { return residuals[s]; }

  Vectors residuals, curvatures;

 private:
  Matrix room_;
};

// Calls body(positions among `outcomes`, their residuals) for one block after another, so that few
// are worked out at a time. If the model holds them all, there is one block.
using ResidualBlock = std::function<void(Range, const Residuals&)>;
void for_residuals(const Model& model, const Indices& outcomes, Residuals::Parts parts,
                   const ResidualBlock& body);
// The same, for every outcome.
void for_residuals(const Model& model, const ResidualBlock& body);

// Calls body(rows, positions, residuals) for tiles that stay in the cache. Different rows go in
// parallel, and each has its outcomes in order. `cost` is that of one entry.
using ResidualTile = std::function<void(Range, Range, const Residuals&)>;
void for_residual_tiles(const Model& model, const Indices& outcomes, Residuals::Parts parts,
                        Index cost, const ResidualTile& body);

// A vector on the rows, or the product of two.
struct Term {
  const double *one, *other = nullptr;
};
using RowTerms = std::vector<Term>;

// So many outcomes share the products of their terms.
constexpr Index summed_together = 16;

// For at most that many outcomes, the sums over the rows of their residuals times some terms, and
// then of their curvatures times others: outcomes x terms.
Matrix row_sums(const Model& model, Chosen outcomes, const RowTerms& by_residuals,
                const RowTerms& by_curvatures);

// A copy of the residuals, or of the curvatures: rows x these outcomes.
Matrix table_of(Vectors Residuals::* part, const Model& model, const Indices& outcomes);

// X' R, on some predictors and outcomes.
Matrix predictor_scores(const Model& model, const Indices& predictors, const Indices& outcomes);

// R' B: outcomes x vectors.
Matrix residual_products(const Model& model, const Vectors& b);

}  // namespace gofar
