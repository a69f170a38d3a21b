// X in compressed sparse rows with sorted, unique indices, read in place. Passes stream the rows,
// and a fetch copies columns.
#pragma once

#include <stdexcept>

#include "design/sparse.hpp"

namespace gofar {

template <class Value, class Integer>
class SparseRows final : public Sparse<Value, Integer> {
  using Base = Sparse<Value, Integer>;
  using Base::inverse_scale_, Base::leftover_, Base::rows_, Base::shift_, Base::x_;
  using typename Base::Entries;

 public:
  using Base::columns, Base::kernels, Base::runtime;

  SparseRows(const Compressed<Value, Integer>& x, const DesignSettings& settings)
      : Base(x, settings, {}), held_(x.columns) {
    this->describe(block(), [&](Range range, auto body) { visit(range, body); });
  }

 private:
  struct Held {
    std::vector<Value> values;
    std::vector<Integer> rows;
  };

  // Columns that one thread takes. It must search each row for them, so a row should have several.
  Index block() const {
    const Index blocks = std::clamp<Index>(x_.stored / (8 * rows_), 1, 64);
    return (columns() + blocks - 1) / blocks;
  }

  Entries part_of_row(Index i, Range range) const {
    const Entries row = x_.line(i);
    const Integer* first = std::lower_bound(row.positions, row.positions + row.size, range.first);
    const Integer* last = std::lower_bound(first, row.positions + row.size, range.last);
    return {row.values + (first - row.positions), first, last - first};
  }

  template <class Body>
  void visit(Range range, Body body) const {
    for (Index i = 0; i < rows_; ++i) {
      runtime().check();
      const Entries part = part_of_row(i, range);
      for (Index s = 0; s < part.size; ++s) body(i, part.positions[s], part.values[s]);
    }
  }

  bool holds(Index j) const override { return held_[j] != nullptr; }

  Entries column(Index j) const override {
    if (!holds(j)) throw std::logic_error("a column of X was read before it was fetched");
    return {held_[j]->values.data(), held_[j]->rows.data(), length(held_[j]->rows)};
  }

  Index load(const Indices& absent) override {
    std::vector<bool> is_wanted(columns());
    for (Index j : absent) is_wanted[j] = true, held_[j] = std::make_unique<Held>();
    runtime().for_blocks(columns(), block(), this->column_cost(), [&](Range range) {
      visit(range, [&](Index i, Index j, Value value) {
        if (!is_wanted[j]) return;
        held_[j]->values.push_back(value);
        held_[j]->rows.push_back(static_cast<Integer>(i));
      });
    });
    Index bytes = 0;
    for (Index j : absent) bytes += size_of(j);
    return bytes;
  }

  Index size_of(Index j) const {
    return held_[j]->rows.capacity() * (sizeof(Value) + sizeof(Integer));
  }

  Index unload(Index j) override {
    const Index bytes = size_of(j);
    held_[j].reset();
    return bytes;
  }

  // Adds the range's rows of X' R to `out`, with column j times factor(j) and without its centre.
  template <class Real, class Factor>
  void scatter(const PanelKernels<Real>& loops, Range range, const Panel<Real>& r, Factor factor,
               Panel<Real>& out) const {
    Vector factors(range.size());
    for (Index j = range.first; j < range.last; ++j) factors[j - range.first] = factor(j);
    for (Index strip = 0; strip < r.strips(); ++strip) {
      const Index width = r.width(strip);
      Real* first = out.row(strip, 0);
      for (Index i = 0; i < rows_; ++i) {
        runtime().check();
        Base::template for_batches<Real>(
            part_of_row(i, range), [&](Index j) { return first + (j - range.first) * width; },
            [&](Index j, double value) { return (value - shift_[j]) * factors[j - range.first]; },
            [&](Real* const* rows, const Real* values, Index count) {
              loops.scatter(rows, values, count, width, r.row(strip, i));
            });
      }
    }
  }

  void screen_block(Range range, const Panel<float>& r, Panel<float>& out) const override {
    scatter(kernels().single_panel, range, r, [&](Index j) { return this->gain(j); }, out);
    this->centre_screen(range, r, out);
  }

  Index screen_block_size(Index) const override { return block(); }

  Matrix cross_all(const Vectors& r) const override {
    const Panel<double> panel(runtime(), rows_, length(r),
                              [&](Index i, Index v) { return r[v][i]; });
    Matrix out(columns(), length(r));
    runtime().for_blocks(columns(), block(), length(r) * this->column_cost(), [&](Range range) {
      Panel<double> sums(range.size(), length(r));
      scatter(
          kernels().double_panel, range, panel, [&](Index j) { return inverse_scale_[j]; }, sums);
      sums.for_entries(range.size(), [&](Index s, Index v, double sum) {
        out[v][range.first + s] = sum - leftover_[range.first + s] * panel.sum(v);
      });
    });
    return out;
  }

  Matrix multiply_all(const Vectors& a) const override {
    const Panel<double> panel(runtime(), columns(), length(a),
                              [&](Index j, Index v) { return a[v][j] * inverse_scale_[j]; });
    Vector constants(length(a));
    for (Index v = 0; v < length(a); ++v)
      constants[v] = kernels().dot(a[v], 0, leftover_.data(), columns());
    Matrix out(rows_, length(a));
    runtime().for_blocks(rows_, 256, length(a) * (1 + x_.stored / rows_), [&](Range rows) {
      Panel<double> sums(rows.size(), length(a));
      for (Index strip = 0; strip < panel.strips(); ++strip) {
        for (Index i = rows.first; i < rows.last; ++i) {
          Base::template for_batches<double>(
              x_.line(i), [&](Index j) { return panel.row(strip, j); },
              [&](Index j, double value) { return value - shift_[j]; },
              [&](double* const* lines, const double* values, Index count) {
                kernels().double_panel.gather(lines, values, count, panel.width(strip),
                                              sums.row(strip, i - rows.first));
              });
        }
      }
      sums.for_entries(rows.size(), [&](Index s, Index v, double sum) {
        out[v][rows.first + s] = sum - constants[v];
      });
    });
    return out;
  }

  std::vector<std::unique_ptr<Held>> held_;
};

}  // namespace gofar
