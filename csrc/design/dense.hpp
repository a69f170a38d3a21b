// Dense X whose columns are contiguous: in place, or as copies in the narrowest type that is exact.
#pragma once

#include <optional>
#include <type_traits>

#include "design/rounded.hpp"

namespace gofar {

template <class T>
constexpr Storage storage_of = std::is_same_v<T, double>        ? Storage::float64
                               : std::is_same_v<T, float>       ? Storage::float32
                               : std::is_same_v<T, std::int8_t> ? Storage::int8
                                                                : Storage::uint8;

// Calls body(T{}), for the type of number that is stored.
template <class Body>
auto with_type(Storage storage, Body body) {
  switch (storage) {
    case Storage::float64:
      return body(double{});
    case Storage::float32:
      return body(float{});
    case Storage::int8:
      return body(std::int8_t{});
    default:
      return body(std::uint8_t{});
  }
}

inline Index size_of(Storage storage) {
  return with_type(storage, [](auto value) -> Index { return sizeof value; });
}

// A matrix that someone else owns. Strides count bytes.
struct Strided {
  const char* data;
  Storage storage;
  Index rows, columns, row_stride, column_stride;
  const char* at(Index i, Index j) const { return data + i * row_stride + j * column_stride; }
};

class Dense : public Design {
 public:
  // Reads X in place, or with `copy` packs an X of any layout.
  Dense(const Strided& x, bool copy, const DesignSettings& settings);
  // Other rows, in the standardised units of `original`.
  Dense(Matrix values, const Dense& original);

  // Some rows of the fetched column j, standardised.
  void read(Index j, const Index* rows, Index count, double* out) const;

  Index column_cost() const final { return rows_; }
  Index column_bytes() const override;
  Index block_size(Chosen columns) const final;
  void block_dots(Chosen block, const double* r, double* out) const final;
  void block_moments(Chosen block, const double* h, BlockMoments& out) const final;
  void block_add(Chosen block, const double* scale, const double* h, double* out) const final;
  Matrix rough_multiply(const Panel<float>& a, const Ranges& blocks) const override;

 protected:
  // With no column fetched.
  Dense(Index rows, Index columns, const DesignSettings& settings);

  const StoredKernels& loops(Storage storage) const {
    return kernels().stored[static_cast<int>(storage)];
  }
  bool holds(Index j) const final { return columns_[j].data != nullptr; }
  // Holds copies of x's columns `sources` as the columns `chosen`, and returns their size.
  Index copy_columns(const Strided& x, Chosen sources, Chosen chosen);
  // Holds calls as column j: with `copy`, a copy of those rows, or of all if there are none.
  Index hold_calls(Index j, Calls calls, bool copy, const Index* rows = nullptr);
  const Calls& calls(Index j) const { return *static_cast<const Calls*>(column(j).data); }
  Index unload(Index j) final;

  // The shape of the parts of X that a screen takes, and one of them at unit spread. `room` has
  // space for `padding` more rows and columns.
  struct Shape {
    Index rows, columns;
  };
  static constexpr Index padding = 32;
  virtual Shape tile_shape(Index vectors) const;
  virtual Tile tile(Range rows, Range columns, float* room) const;
  Index screen_block_size(Index vectors) const override;
  // The same for an X of small whole numbers, with rows that are padded by any of them.
  static constexpr Index byte_tile_rows = 168;
  virtual ByteTile byte_tile(Range rows, Range columns, std::uint8_t* room) const;

  void screen_bytes(Range range, const Digits& r, Panel<float>& by_digit) const;
  template <class Add>
  void sum_over_rows(Range range, Index height, Panel<float>& out, Add add) const;

  std::atomic<std::uint8_t> bits_{
      0};  // that any value uses: all of them unless X is bytes or calls

 private:
  class Gram;

  struct Column {
    const void* data = nullptr;
    Storage storage = Storage::float64;
    Aligned<char> copy;
  };
  struct Group;

  const Column& column(Index j) const;
  void set_leftover(Index j);
  template <class Body>
  void for_groups(Chosen columns, Body body) const;
  void add_products(Chosen columns, const Vectors& r, Matrix& out) const final;
  void add_columns(Chosen columns, const Vectors& a, const std::vector<double*>& out) const final;
  void screen_block(Range range, const Panel<float>& r, Panel<float>& out) const final;
  Screener screener(const Rounded& r) const final;
  void gram(Range block, const double* weights, float* out, Index stride) const final;
  bool has_calls(Index j) const { return columns_[j].storage == Storage::calls; }
  // Adds each column's sum of r over its missing calls.
  void sum_over_gaps(Range range, const Panel<float>& r, Panel<float>& out) const;
  // Finishes a screen of calls, from their counts' products with the digits.
  void screen_calls(Range range, const Rounded& r, const Panel<float>& by_digit,
                    Panel<float>& out) const;
  const ColumnKernels& steps(Index j) const {
    return kernels().columns[static_cast<int>(columns_[j].storage)];
  }

  std::vector<Column> columns_;
  Matrix values_;
};

// Calls add(rows, sums) for each `height` rows. Where a pass has few blocks of columns, each is
// shared out by rows too.
template <class Add>
void Dense::sum_over_rows(Range range, Index height, Panel<float>& out, Add add) const {
  const Index wanted = 1 + (most_tasks - 1) * screen_block_size(out.vectors()) / columns();
  const Index share = round_up(std::max(tile_rows, rows_ / std::min(most_tasks, wanted)), height);
  std::vector<std::optional<Panel<float>>> parts((rows_ + share - 1) / share);
  runtime().for_blocks(rows_, share, range.size() * out.vectors(), [&](Range rows) {
    Panel<float>& sums =
        rows.first == 0 ? out : parts[rows.first / share].emplace(range.size(), out.vectors());
    for (Index i = rows.first; i < rows.last; i += height) {
      runtime().check();
      add(Range{i, std::min(rows.last, i + height)}, sums);
    }
  });
  for (Index s = 1; s < length(parts); ++s) out += *parts[s];
}

}  // namespace gofar
