#include "model/residuals.hpp"

namespace gofar {
namespace {

// A block stays in the last cache, and has work for many threads.
constexpr Index block_entries = Index{1} << 20, least_block = 24;

// The fewest rows to work out at a time. Each time takes the effects of a category's levels.
Index least_rows(const Problem& problem) {
  return problem.holds_all_residuals ? 0 : problem.levels() * problem.levels() / 16;
}

// The vectors start at the first of the rows. `sums` has `summed_together` positions for each term.
void add_row_sums(const Kernels& kernels, const Vectors& vectors, const RowTerms& terms, Range rows,
                  double* sums) {
  alignas(64) double products[few_vectors][tile_rows + 8];
  const double *left[summed_together], *right[few_vectors];
  const Index count = length(vectors);
  for (Index i = rows.first; i < rows.last; i += tile_rows) {
    const Index size = std::min(tile_rows, rows.last - i);
    for (Index c = 0; c < count; ++c) left[c] = vectors[c] + (i - rows.first);
    for (Index first = 0; first < length(terms); first += few_vectors) {
      const Index some = std::min(few_vectors, length(terms) - first);
      for (Index v = 0; v < some; ++v) {
        const Term& term = terms[first + v];
        if (term.other) kernels.multiply(term.one + i, term.other + i, products[v], size);
        right[v] = term.other ? products[v] : term.one + i;
      }
      kernels.products(operands(left, count), right, some, 0, size, sums + first * summed_together,
                       summed_together);
    }
  }
}

}  // namespace

Residuals::Residuals(const Model& model, Chosen outcomes, Parts parts, Range rows) {
  Indices absent;
  std::copy_if(outcomes.index, outcomes.index + outcomes.count, std::back_inserter(absent),
               [&](Index k) { return !model.holds(k); });
  const Index width = parts == with_curvatures ? 2 : 1;
  // With a line more, the columns do not all fall on the same sets of the cache.
  room_ = Matrix::unset(rows.size() + 8, width * length(absent));
  std::vector<Model::Destination> destinations;
  residuals.reserve(outcomes.count), curvatures.reserve((width - 1) * outcomes.count);
  for (Index s = 0; s < outcomes.count; ++s) {
    const Index k = outcomes[s], column = width * length(destinations);
    const auto part = [&](Index c) {
      return model.holds(k) ? model.held_[k][c] + rows.first : room_[column + c];
    };
    residuals.push_back(part(0));
    if (width == 2) curvatures.push_back(part(1));
    if (!model.holds(k))
      destinations.push_back({room_[column], width == 2 ? room_[column + 1] : nullptr});
  }
  model.work_out(absent, rows, destinations);
}

void for_residuals(const Model& model, const Indices& outcomes, Residuals::Parts parts,
                   const ResidualBlock& body) {
  const Index most_absent = std::max(least_block, block_entries / model.problem().rows());
  for (Range block; block.last < length(outcomes); block.first = block.last) {
    for (Index absent = 0; block.last < length(outcomes) && absent < most_absent; ++block.last)
      absent += !model.holds(outcomes[block.last]);
    body(block, Residuals(model, Chosen(outcomes).part(block), parts));
    model.problem().runtime().count_bytes(block.size() * model.problem().residual_bytes());
  }
}

void for_residuals(const Model& model, const ResidualBlock& body) {
  for_residuals(model, count_to(model.problem().outcomes()), Residuals::alone, body);
}

void for_residual_tiles(const Model& model, const Indices& outcomes, Residuals::Parts parts,
                        Index cost, const ResidualTile& body) {
  constexpr Index width = 48, step = 96, most_rows = 8 * step, tile_cost = Index{1} << 19;
  const Problem& problem = model.problem();
  const Index count = length(outcomes);
  if (count == 0) return;
  const bool holds_all =
      std::all_of(outcomes.begin(), outcomes.end(), [&](Index k) { return model.holds(k); });
  const Index height = holds_all ? std::min(most_rows, 1 + tile_cost / (count * cost))
                                 : std::max(most_rows, least_rows(problem));
  problem.runtime().for_blocks(
      problem.rows(), round_up(height, step), count * (cost + (holds_all ? 0 : 20)),
      [&](Range rows) {
        for (Index first = 0; first < count; first += width) {
          const Range positions{first, std::min(count, first + width)};
          body(rows, positions, Residuals(model, Chosen(outcomes).part(positions), parts, rows));
        }
      });
  problem.runtime().count_bytes(count * problem.residual_bytes() /
                                (parts == Residuals::alone ? 2 : 1));
}

Matrix row_sums(const Model& model, Chosen outcomes, const RowTerms& by_residuals,
                const RowTerms& by_curvatures) {
  const Problem& problem = model.problem();
  const Index n = problem.rows(), terms = length(by_residuals) + length(by_curvatures);
  if (terms == 0 || outcomes.count == 0) return {};
  const Index height = round_up(std::max(1 + n / most_tasks, least_rows(problem)), task_rows);
  const Residuals::Parts parts =
      by_curvatures.empty() ? Residuals::alone : Residuals::with_curvatures;
  std::vector<Matrix> sums((n + height - 1) / height);
  const Index cost =
      outcomes.count * (terms + (model.holds(outcomes[outcomes.count - 1]) ? 4 : 20));
  problem.runtime().for_blocks(n, height, cost, [&](Range rows) {
    const Residuals some(model, outcomes, parts, rows);
    Matrix& own = sums[rows.first / height] = Matrix(summed_together, terms);
    add_row_sums(problem.kernels(), some.residuals, by_residuals, rows, own[0]);
    add_row_sums(problem.kernels(), some.curvatures, by_curvatures, rows,
                 own[length(by_residuals)]);
  });
  problem.runtime().count_bytes(outcomes.count * problem.residual_bytes() /
                                (parts == Residuals::alone ? 2 : 1));
  for (Index part = 1; part < length(sums); ++part)
    problem.kernels().add(sums[part][0], 0, 1, nullptr, sums[0][0], summed_together * terms);
  return std::move(sums[0]);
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
  RowTerms terms;
  for (const double* vector : b) terms.push_back({vector});
  const Indices all = count_to(problem.outcomes());
  problem.runtime().for_blocks(
      length(all), summed_together, problem.rows() * (4 + length(b)), [&](Range group) {
        const Matrix sums = row_sums(model, Chosen(all).part(group), terms, {});
        for (Index v = 0; v < length(b); ++v)
          std::copy_n(sums[v], group.size(), out[v] + group.first);
      });
  return out;
}

}  // namespace gofar
