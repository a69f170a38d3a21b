// X in compressed sparse columns, without duplicate entries. Work follows the stored values.
#pragma once

#include "design/design.hpp"

namespace gofar {

// The stored entries of a row or a column.
template <class Value, class Integer>
struct Line {
  const Value* values;
  const Integer* positions;
  Index size;
};

// A matrix in compressed rows or columns, which someone else owns.
template <class Value, class Integer>
struct Compressed {
  const Value* values;
  const Integer *positions, *starts;
  Index rows, columns, stored;

  Line<Value, Integer> line(Index k) const {
    return {values + starts[k], positions + starts[k], starts[k + 1] - starts[k]};
  }
};

template <class Value, class Integer>
class Sparse : public Design {
 public:
  Sparse(const Compressed<Value, Integer>& x, const DesignSettings& settings)
      : Sparse(x, settings, {}) {
    describe(256, [&](Range range, auto body) {
      for (Index j = range.first; j < range.last; ++j) {
        const Entries line = x.line(j);
        for (Index s = 0; s < line.size; ++s) body(line.positions[s], j, line.values[s]);
      }
    });
  }

  // A gathered value costs several contiguous ones.
  Index column_cost() const final { return 4 * (1 + x_.stored / x_.columns); }

  void block_dots(Chosen block, const double* r, double* out) const final {
    *out = dot(block[0], r);
  }

  void block_moments(Chosen block, const double* h, BlockMoments& out) const final {
    const Index j = block[0];
    const Entries line = column(j);
    const double shift = shift_[j], scale = inverse_scale_[j];
    double first[2] = {}, second[2] = {};
    const auto include = [&](Index s, Index chain) {
      const double value = line.values[s] - shift, weighted = value * h[line.positions[s]];
      first[chain] += weighted, second[chain] += weighted * value;
    };
    for (Index s = 0; s + 2 <= line.size; s += 2) include(s, 0), include(s + 1, 1);
    if (line.size % 2) include(line.size - 1, 0);
    out.first[0] = (first[0] + first[1]) * scale;
    out.second[0][0] = (second[0] + second[1]) * scale * scale;
  }

  void block_add(Chosen block, const double* scale, const double* h, double* out) const final {
    const Entries line = column(block[0]);
    const double shift = shift_[block[0]], factor = *scale * inverse_scale_[block[0]];
    for (Index s = 0; s < line.size; ++s)
      out[line.positions[s]] += factor * (line.values[s] - shift) * h[line.positions[s]];
  }

 protected:
  using Entries = Line<Value, Integer>;
  struct Undescribed {};

  Sparse(const Compressed<Value, Integer>& x, const DesignSettings& settings, Undescribed)
      : Design(x.rows, x.columns, settings), x_(x), shift_(x.columns) {}

  virtual Entries column(Index j) const { return x_.line(j); }

  // Standardises the columns. visit(range, body) calls body(i, j, value) for a range's entries.
  template <class Visit>
  void describe(Index width, Visit visit) {
    count_pass();
    const double* weights = settings_.row_weights;
    const Index weighted_rows =
        std::count_if(weights, weights + rows_, [](double w) { return w > 0; });
    runtime().for_blocks(columns(), width, column_cost(), [&](Range range) {
      struct Tally {
        Index stored = 0, weighted = 0;
        double pivot = 0;
        Moments sums;
      };
      std::vector<Tally> tallies(range.size());
      visit(range, [&](Index i, Index j, double value) {
        Tally& tally = tallies[j - range.first];
        ++tally.stored;
        if (weights[i] > 0) ++tally.weighted, tally.pivot = value;
      });
      // A column with no implicit zero can be centred for free, and must be: its mean may dwarf its
      // spread. Any other has a spread of at least its mean over sqrt(n).
      for (Tally& tally : tallies) tally.pivot = tally.weighted == weighted_rows ? tally.pivot : 0;
      visit(range, [&](Index i, Index j, double value) {
        Tally& tally = tallies[j - range.first];
        value -= tally.pivot;
        tally.sums.first += weights[i] * value;
        tally.sums.second += weights[i] * value * value;
      });
      for (Index j = range.first; j < range.last; ++j) {
        const Tally& tally = tallies[j - range.first];
        standardise(j, tally.pivot, tally.sums);
        shift_[j] = tally.stored == rows_ ? centre_[j] : 0;
        leftover_[j] = (centre_[j] - shift_[j]) * inverse_scale_[j];
      }
    });
  }

  // Calls body(rows, values, count) for a few of a line's entries at a time. An entry at `position`
  // has the panel's row row(position), and the value value(position, stored).
  template <class Real, class Row, class Convert, class Body>
  static void for_batches(Entries line, Row row, Convert value, Body body) {
    constexpr Index batch = 64;
    Real *rows[batch], values[batch];
    for (Index first = 0; first < line.size; first += batch) {
      const Index count = std::min(batch, line.size - first);
      for (Index s = 0; s < count; ++s) {
        rows[s] = row(line.positions[first + s]);
        values[s] = static_cast<Real>(value(line.positions[first + s], line.values[first + s]));
      }
      body(rows, values, count);
    }
  }

  // Takes the leftover constants out of a block of a screen.
  void centre_screen(Range range, const Panel<float>& r, Panel<float>& out) const {
    out.for_entries(range.size(), [&](Index s, Index v, float& value) {
      const Index j = range.first + s;
      value -= static_cast<float>((centre_[j] - shift_[j]) * gain(j) * r.sum(v));
    });
  }

  // From so many vectors on, it pays to lay them side by side.
  static constexpr Index many = 3;

  Compressed<Value, Integer> x_;
  Vector shift_;  // subtracted from a column's stored values

 private:
  double dot(Index j, const double* r) const {
    const Entries line = column(j);
    const double shift = shift_[j];
    double sums[4] = {};
    Index s = 0;
    for (; s + 4 <= line.size; s += 4) {
      for (Index c = 0; c < 4; ++c)
        sums[c] += (line.values[s + c] - shift) * r[line.positions[s + c]];
    }
    for (; s < line.size; ++s) sums[0] += (line.values[s] - shift) * r[line.positions[s]];
    return inverse_scale_[j] * ((sums[0] + sums[1]) + (sums[2] + sums[3]));
  }

  // Adds column j, times `factor`, across one strip of a panel to `out`.
  template <class Real>
  void gather(const PanelKernels<Real>& loops, Index j, double factor, const Panel<Real>& r,
              Index strip, Real* out) const {
    const Index width = r.width(strip);
    for_batches<Real>(
        column(j), [first = r.row(strip, 0), width](Index i) { return first + i * width; },
        [shift = shift_[j], factor](Index, double value) { return (value - shift) * factor; },
        [&](Real* const* rows, const Real* values, Index count) {
          loops.gather(rows, values, count, width, out);
        });
  }

  void add_products(Chosen chosen, const Vectors& r, Matrix& out) const final {
    if (length(r) < many || chosen.count * column_cost() < 8 * rows_) {
      runtime().for_each(length(r), chosen.count * column_cost(), [&](Index v) {
        runtime().for_each(chosen.count, column_cost(),
                           [&](Index s) { out[v][s] += dot(chosen[s], r[v]); });
      });
      return;
    }
    constexpr Index width = Panel<double>::strip_width;
    for (Index first = 0; first < length(r); first += width) {
      const Panel<double> panel(runtime(), rows_, std::min(width, length(r) - first),
                                [&](Index i, Index v) { return r[first + v][i]; });
      runtime().for_each(chosen.count, 2 * column_cost(), [&](Index s) {
        alignas(64) double sums[width] = {};
        gather(kernels().double_panel, chosen[s], inverse_scale_[chosen[s]], panel, 0, sums);
        for (Index v = 0; v < panel.vectors(); ++v) out[first + v][s] += sums[v];
      });
    }
  }

  void add_columns(Chosen chosen, const Vectors& a, const std::vector<double*>& out) const final {
    runtime().for_each(length(a), chosen.count * column_cost(), [&](Index v) {
      double* sums = out[v];
      for (Index c = 0; c < chosen.count; ++c) {
        runtime().check();
        const double shift = shift_[chosen[c]], factor = a[v][c] * inverse_scale_[chosen[c]];
        if (factor == 0) continue;
        const Entries line = column(chosen[c]);
        for (Index s = 0; s < line.size; ++s)
          sums[line.positions[s]] += factor * (line.values[s] - shift);
      }
    });
  }

  void screen_block(Range range, const Panel<float>& r, Panel<float>& out) const override {
    for (Index strip = 0; strip < r.strips(); ++strip) {
      runtime().check();
      for (Index j = range.first; j < range.last; ++j)
        gather(kernels().single_panel, j, gain(j), r, strip, out.row(strip, j - range.first));
    }
    centre_screen(range, r, out);
  }

  // Each column is spread over the rows, where the later ones look it up.
  void gram(Range block, const double* weights, float* out, Index stride) const final {
    const double total = kernels().sum(weights, rows_);
    SparseVector stored;  // the block's entries in rows that have a weight, at unit spread
    Indices starts{0};
    Vector means, constants, spread_out(rows_);
    for (Index j = block.first; j < block.last; ++j) {
      const Entries line = column(j);
      double sum = 0;
      for (Index s = 0; s < line.size; ++s) {
        if (!(weights[line.positions[s]] > 0)) continue;
        stored.append(line.positions[s], (line.values[s] - shift_[j]) * gain(j));
        sum += weights[line.positions[s]] * stored.value.back();
      }
      starts.push_back(stored.size()), means.push_back(sum / total);
      constants.push_back((centre_[j] - shift_[j]) * gain(j));
    }
    for (Index s = 0; s < block.size(); ++s) {
      runtime().check();
      for (Index e = starts[s]; e < starts[s + 1]; ++e)
        spread_out[stored.index[e]] = stored.value[e] * weights[stored.index[e]] / total;
      for (Index t = s; t < block.size(); ++t) {
        double sum = constants[s] * (constants[t] - means[t]) - means[s] * constants[t];
        for (Index e = starts[t]; e < starts[t + 1]; ++e)
          sum += stored.value[e] * spread_out[stored.index[e]];
        out[s * stride + t] = out[t * stride + s] = static_cast<float>(sum);
      }
      for (Index e = starts[s]; e < starts[s + 1]; ++e) spread_out[stored.index[e]] = 0;
    }
  }

  // Wide enough to pay for bringing each strip into the cache.
  Index screen_block_size(Index) const override {
    return std::clamp<Index>(16 * rows_ / column_cost(), 256, 4096);
  }
};

}  // namespace gofar
