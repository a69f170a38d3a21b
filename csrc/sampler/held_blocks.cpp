#include "sampler/held_blocks.hpp"

#include <cmath>
#include <stdexcept>

#include "common/algebra.hpp"
#include "sampler/prior.hpp"

namespace gofar {
namespace {

static_assert(Design::gram_multiple == sweep_step);

constexpr float least_own =
    1e-4f;  // of a predictor's variance; with less, the controls stand for it
// Added to the variances, so that single precision leaves no direction negative.
constexpr float jitter = 2e-5f;

// Scales X'X to correlations.
void standardise(const Kernels& kernels, double rows, Index B, Singles& gram, BlockColumns& own) {
  own.gains.resize(B), own.ld_scores.resize(B);
  for (Index j = 0; j < B; ++j)
    own.gains[j] = gram[j * B + j] > least_own ? 1 / std::sqrt(gram[j * B + j] + jitter) : 0;
  const double by_chance = (count_nonzero(own.gains) - 1) / rows;
  Vector row(B);
  for (Index j = 0; j < B; ++j) {
    for (Index i = 0; i < B; ++i) row[i] = gram[j * B + i] *= own.gains[j] * own.gains[i];
    if (own.gains[j] == 0) continue;
    gram[j * B + j] = 1;
    own.ld_scores[j] = static_cast<float>(kernels.dot(row.data(), 0, row.data(), B) - by_chance);
  }
}

}  // namespace

Panel<float> panel_of(const Runtime& runtime, const Matrix& a) {
  return {runtime, a.rows(), a.columns(), [&](Index j, Index k) { return a[k][j]; }};
}

BlockState form_blocks(Design& x, const Rows& rows, const Ranges& ranges, Index first, Index total,
                       const Matrix& residuals) {
  const Index q = residuals.columns(), controls = rows.controls().columns();
  BlockState state{q, 0, std::min<Index>(2, total), std::vector<Block>(ranges.size()),
                   std::vector<BlockColumns>(ranges.size())};
  const Matrix on_controls =
      controls ? x.cross(columns_of(rows.weighted(rows.controls()))) : Matrix();
  x.runtime().count_pass();
  x.grams(ranges, rows.shares().data(), [&](Index b, Singles gram) {
    const Index B = padded(ranges[b].size());
    BlockColumns& own = state.columns[b];
    own = {ranges[b].first, ranges[b].last, {}, Singles(B * controls), {}, Singles(B * padded(q))};
    for (Index j = 0; j < ranges[b].size(); ++j) {
      for (Index c = 0; c < controls; ++c)
        own.on_controls[j * controls + c] = static_cast<float>(on_controls[c][own.first + j]);
    }
    take_controls_out(x.kernels(), on_controls, ranges[b], gram);
    standardise(x.kernels(), rows.total_weight(), B, gram, own);
    state.blocks[b] = {first + b,   B,  std::make_shared<const Singles>(std::move(gram)),
                       own.effects, {}, {},
                       {},          {}};
  });
  HeldBlocks blocks(x.runtime(), x.kernels(), &x, std::move(state));
  for (Index colour = 0; colour < blocks.state().colours; ++colour)
    blocks.renew(colour, rows.weighted(residuals));
  return std::move(blocks.state());
}

const Design& HeldBlocks::x() const {
  if (!x_) throw std::logic_error("these blocks were not given their columns of X");
  return *x_;
}

Indices HeldBlocks::of_colour(Index colour) const {
  Indices chosen;
  for (Index b = 0; b < length(state_.blocks); ++b) {
    if (state_.blocks[b].number % state_.colours == colour) chosen.push_back(b);
  }
  return chosen;
}

Ranges HeldBlocks::ranges_of(const Indices& blocks) const {
  Ranges ranges;
  for (Index b : blocks) ranges.push_back({state_.columns[b].first, state_.columns[b].last});
  return ranges;
}

template <class Value>
Matrix HeldBlocks::stacked(const Indices& blocks, Index columns, Value value) const {
  const Indices starts = starts_of(ranges_of(blocks));
  Matrix out = Matrix::unset(starts.back(), columns);
  runtime_.for_each(length(blocks), 1024 * columns, [&](Index s) {
    for (Index k = 0; k < columns; ++k) {
      for (Index j = starts[s]; j < starts[s + 1]; ++j)
        out[k][j] = value(blocks[s], j - starts[s], k);
    }
  });
  return out;
}

template <class Value>
Matrix HeldBlocks::squares(const Indices& blocks, Index columns, Value value) const {
  const Index W = padded(columns),
              groups = std::min(length(blocks), 8 + most_values_in_parts / (1 + W * W));
  std::vector<Matrix> parts(groups);
  runtime_.for_each(groups, Runtime::heavy, [&](Index g) {
    parts[g] = Matrix(columns, columns);
    for (Index s = g; s < length(blocks); s += groups) {
      const Block& block = state_.blocks[blocks[s]];
      const Index B = block.size;
      Singles a(B * W), times(B * W), own(W * W);
      for (Index j = 0; j < B; ++j) {
        for (Index k = 0; k < columns; ++k) a[j * W + k] = value(blocks[s], j, k);
      }
      kernels_.tile_product({block.gram->data(), B, B, B, 1}, a.data(), W, times.data());
      kernels_.tile_product({a.data(), W, B, 1, W}, times.data(), W, own.data());
      parts[g] += matrix_of(columns, columns, [&](Index k, Index l) {
        return (own[k * W + l] + own[l * W + k]) / 2;
      });
    }
  });
  return std::accumulate(parts.begin(), parts.end(), Matrix(columns, columns));
}

void HeldBlocks::set_totals(Index b, const Singles& effects, const Matrix& products, Index first) {
  Block& block = state_.blocks[b];
  const BlockColumns& own = state_.columns[b];
  const Index B = block.size, Q = padded(state_.outcomes);
  for (Index j = 0; j < own.last - own.first; ++j) {
    for (Index k = 0; k < state_.outcomes; ++k)
      block.totals[j * Q + k] = static_cast<float>(products[k][first + j] * own.gains[j]);
  }
  kernels_.tile_product({block.gram->data(), B, B, B, 1}, effects.data(), Q, block.totals.data());
}

Matrix HeldBlocks::scores() {
  const Index q = state_.outcomes;
  return stacked(count_to(length(state_.blocks)), q + 1, [&](Index b, Index j, Index k) {
    return k < q ? state_.blocks[b].totals[j * padded(q) + k] : state_.columns[b].ld_scores[j];
  });
}

void HeldBlocks::restart(const Indices& factors) {
  const Index q = state_.outcomes, before = padded(state_.rank + q);
  const Indices kept = columns_with(factors, state_.rank, q);
  const Index W = padded(length(kept));
  state_.rank = length(factors);
  runtime_.for_each(length(state_.blocks), Runtime::heavy, [&](Index b) {
    Block& block = state_.blocks[b];
    Singles sample(block.size * W);
    for (Index j = 0; j < block.size && !block.sample.empty(); ++j) {
      for (Index l = 0; l < length(kept); ++l)
        sample[j * W + l] = block.sample[j * before + kept[l]];
    }
    block.sample = std::move(sample);
    block.factor_sums.assign(block.size * padded(state_.rank), 0);
    block.sums.assign(block.totals.size(), 0), block.recent_sums = block.sums;
  });
}

Tally HeldBlocks::sweep(const Hyperparameters& given, Index sweeps) {
  return Sweeps(runtime_, kernels_, given, sweeps, state_.colours).in_parallel(state_.blocks);
}

void HeldBlocks::renew(Index colour, const Matrix& residuals) {
  const Indices blocks = of_colour(colour);
  const Ranges ranges = ranges_of(blocks);
  const Indices starts = starts_of(ranges);
  const Matrix products = x().rough_cross(columns_of(residuals), ranges);
  runtime_.for_each(length(blocks), Runtime::heavy, [&](Index s) {
    set_totals(blocks[s], state_.columns[blocks[s]].effects, products, starts[s]);
    state_.blocks[blocks[s]].recent_sums.assign(state_.blocks[blocks[s]].totals.size(), 0);
  });
}

Step HeldBlocks::step(Index colour, Index sweeps) {
  const Indices blocks = of_colour(colour);
  const Index q = state_.outcomes;
  const auto effect = [&](Index b, Index j, Index k) {
    return state_.columns[b].effects[j * padded(q) + k];
  };
  const auto step = [&](Index b, Index j, Index k) {
    return state_.blocks[b].recent_sums[j * padded(q) + k] / sweeps - effect(b, j, k);
  };
  const Matrix steps = stacked(blocks, q, [&](Index b, Index j, Index k) {
    return step(b, j, k) * state_.columns[b].gains[j];
  });
  return {x().rough_multiply(panel_of(runtime_, steps), ranges_of(blocks)),
          squares(blocks, 2 * q, [&](Index b, Index j, Index k) {
            return k < q ? effect(b, j, k) : step(b, j, k - q);
          })};
}

void HeldBlocks::accept(Index colour, Index sweeps, const Vector& shares, const Vector& scales) {
  const Index Q = padded(state_.outcomes);
  runtime_.for_each(length(state_.blocks), Runtime::heavy, [&](Index b) {
    Block& block = state_.blocks[b];
    Singles& effects = state_.columns[b].effects;
    const bool moves = block.number % state_.colours == colour;
    for (Index j = 0; j < block.size; ++j) {
      for (Index k = 0, s = j * Q; k < state_.outcomes; ++k, ++s) {
        const double step = moves ? block.recent_sums[s] / sweeps - effects[s] : 0;
        effects[s] = static_cast<float>((effects[s] + shares[k] * step) * scales[k]);
        // With one colour no other sweeps share these totals, so the result can lose the overshoot.
        if (state_.colours == 1)
          block.sums[s] -= static_cast<float>(sweeps * (1 - shares[k]) * step);
      }
    }
  });
}

Matrix HeldBlocks::means(Index sweeps) {
  const Index r = state_.rank, q = state_.outcomes;
  return stacked(count_to(length(state_.blocks)), r + q, [&](Index b, Index j, Index l) {
    const Block& block = state_.blocks[b];
    const float sum =
        l < r ? block.factor_sums[j * padded(r) + l] : block.sums[j * padded(q) + l - r];
    return sum * state_.columns[b].gains[j] / sweeps;
  });
}

Matrix HeldBlocks::factor_squares(Index sweeps) {
  const Index r = state_.rank;
  return squares(count_to(length(state_.blocks)), r, [&](Index b, Index j, Index l) {
    return state_.blocks[b].factor_sums[j * padded(r) + l] / sweeps;
  });
}

Matrix HeldBlocks::sample(Range columns) const {
  const Index W = padded(state_.rank + state_.outcomes);
  return stacked(count_to(length(state_.blocks)), columns.size(), [&](Index b, Index j, Index l) {
    return state_.blocks[b].sample[j * W + columns.first + l] * state_.columns[b].gains[j];
  });
}

Tally HeldBlocks::sweep_in_turn(const Hyperparameters& given, const Rows& rows,
                                const Matrix& residuals, Matrix& change) {
  const Index q = state_.outcomes, Q = padded(q);
  const Index controls = length(state_.columns[0].on_controls) / state_.blocks[0].size;
  const Sweeps sweeps(runtime_, kernels_, given, 1, 1);
  Matrix left = rows.weighted(residuals);
  change = Matrix(rows.count(), q);
  // X's columns still have their part in the controls, and so will `left`: minus this.
  Matrix in_controls(controls, q);
  return sweeps.in_turn(state_.blocks, [&](Index b, const std::function<void()>& sweep) {
    const Block& block = state_.blocks[b];
    const BlockColumns& own = state_.columns[b];
    const Ranges range = ranges_of({b});
    const Matrix on_controls = matrix_of(range[0].size(), controls, [&](Index j, Index c) {
      return own.on_controls[j * controls + c];
    });
    const Singles before = sweeps.effects(block.sample, block.size);
    set_totals(b, before, x().rough_cross(columns_of(left), range) + on_controls * in_controls, 0);
    sweep();
    const Singles after = sweeps.effects(block.sample, block.size);
    const Matrix step = matrix_of(range[0].size(), q, [&](Index j, Index k) {
      return (after[j * Q + k] - before[j * Q + k]) * own.gains[j];
    });
    const Matrix moved = x().rough_multiply(panel_of(runtime_, step), range);
    in_controls += transposed_times(on_controls, step);
    runtime_.for_each(q, 8 * rows.count(), [&](Index k) {
      x().row_loops().add(moved[k], 0, 1, nullptr, change[k]);
      x().row_loops().add(moved[k], 0, -1, rows.shares().data(), left[k]);
    });
  });
}

}  // namespace gofar
