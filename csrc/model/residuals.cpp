#include "model/residuals.hpp"

#include "design/products.hpp"

namespace gofar {
namespace {

// A block stays in the last cache, and has work for many threads.
constexpr Index block_entries = Index{1} << 20, least_block = 24;

}  // namespace

Residuals::Residuals(const Model& model, Chosen outcomes, Parts parts) {
  Indices absent;
  std::copy_if(outcomes.index, outcomes.index + outcomes.count, std::back_inserter(absent),
               [&](Index k) { return !model.holds(k); });
  const Index width = parts == with_curvatures ? 2 : 1;
  room_ = Matrix::unset(model.problem().rows(), width * length(absent));
  std::vector<Model::Destination> destinations;
  for (Index s = 0; s < outcomes.count; ++s) {
    const Index k = outcomes[s], column = width * length(destinations);
    if (!model.holds(k))
      destinations.push_back({room_[column], width == 2 ? room_[column + 1] : nullptr});
    residuals.push_back(model.holds(k) ? model.held_[k][0] : room_[column]);
    if (width == 2) curvatures.push_back(model.holds(k) ? model.held_[k][1] : room_[column + 1]);
  }
  model.work_out(absent, destinations);
}

void for_residuals(const Model& model, const Indices& outcomes, Residuals::Parts parts,
                   const ResidualBlock& body) {
  const Index most_absent = std::max(least_block, block_entries / model.problem().rows());
  for (Range block; block.last < length(outcomes); block.first = block.last) {
    for (Index absent = 0; block.last < length(outcomes) && absent < most_absent; ++block.last)
      absent += !model.holds(outcomes[block.last]);
    body(block, Residuals(model, Chosen(outcomes).part(block), parts));
  }
}

void for_residuals(const Model& model, const ResidualBlock& body) {
  for_residuals(model, count_to(model.problem().outcomes()), Residuals::alone, body);
}

Matrix table_of(Vectors Residuals::* part, const Model& model, const Indices& outcomes) {
  const Index n = model.problem().rows();
  Matrix table = Matrix::unset(n, length(outcomes));
  for_residuals(model, outcomes, Residuals::with_curvatures,
                [&](Range block, const Residuals& some) {
                  model.problem().runtime().for_each(block.size(), 4 * n, [&](Index s) {
                    std::copy_n((some.*part)[s], n, table[block.first + s]);
                  });
                });
  return table;
}

Matrix predictor_scores(const Model& model, const Indices& predictors, const Indices& outcomes) {
  Matrix out = Matrix::unset(length(predictors), length(outcomes));
  for_residuals(model, outcomes, Residuals::alone, [&](Range block, const Residuals& some) {
    const Matrix own = model.problem().design->cross(predictors, some.residuals);
    for (Index s = 0; s < block.size(); ++s) std::copy_n(own[s], own.rows(), out[block.first + s]);
  });
  return out;
}

Matrix residual_products(const Model& model, const Vectors& b) {
  const Problem& problem = model.problem();
  Matrix out(problem.outcomes(), length(b));
  if (b.empty()) return out;
  for_residuals(model, [&](Range block, const Residuals& some) {
    out.set_rows(block.first, cross(*problem.design, problem.rows(), some.residuals, b));
  });
  return out;
}

}  // namespace gofar
