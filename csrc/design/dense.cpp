#include "design/dense.hpp"

#include <cmath>
#include <stdexcept>

namespace gofar {
namespace {

template <class Narrow, class T>
bool narrow(const T* values, Index n, double limit, Aligned<char>& out) {
  const auto is_exact = [=](T x) { return std::abs(+x) <= limit && static_cast<Narrow>(x) == x; };
  if (sizeof(Narrow) >= sizeof(T) || !std::all_of(values, values + n, is_exact)) return false;
  Aligned<char> bytes(n * sizeof(Narrow));
  std::transform(values, values + n, reinterpret_cast<Narrow*>(bytes.data()),
                 [](T x) { return static_cast<Narrow>(x); });
  out = std::move(bytes);
  return true;
}

DesignSettings without_weights(DesignSettings settings) {
  settings.row_weights = nullptr;
  return settings;
}

// Some sums over the rows, from zero.
template <Index capacity>
struct Sums {
  explicit Sums(Index count = 0) : count(count) { std::fill_n(values, count, 0.0); }
  void operator+=(const Sums& more) {
    for (Index s = 0; s < count; ++s) values[s] += more.values[s];
  }

  Index count;
  double values[capacity];
};

float* tile_room(Index size) {
  static thread_local Aligned<float> room;
  return at_least(room, size);
}

}  // namespace

// Columns of one type, for one call of a kernel.
struct Dense::Group {
  static constexpr Index capacity = 64;

  void append(const Dense& x, Index j, Index position) {
    data[count] = x.column(j).data;
    centre[count] = x.centre_[j];
    scale[count] = x.inverse_scale_[j];
    positions[count++] = position;
  }
  Group() = default;
  Group(const Dense& x, Chosen block) {
    for (Index s = 0; s < block.count; ++s) append(x, block[s], s);
  }
  Operands operands() const { return {data, centre, count}; }

  const void* data[capacity];
  double centre[capacity], scale[capacity];
  Index positions[capacity], count = 0;
};

Dense::Dense(Index rows, Index columns, const DesignSettings& settings)
    : Design(rows, columns, settings), columns_(columns) {}

Dense::Dense(const Strided& x, bool copy, const DesignSettings& settings)
    : Dense(x.rows, x.columns, settings) {
  count_pass();
  if (copy) copy_columns(x, count_to(x.columns), count_to(x.columns));
  const Index pivot = pivot_row();
  runtime().for_each(x.columns, x.rows, [&](Index j) {
    Column& column = columns_[j];
    if (!copy) column = {x.at(0, j), x.storage, {}};
    if (!settings.description) {
      const double value = with_type(column.storage, [&](auto type) -> double {
        return static_cast<const decltype(type)*>(column.data)[pivot];
      });
      standardise(j, value,
                  loops(column.storage).moments(column.data, value, settings.row_weights, rows_));
    }
    set_leftover(j);
    bits_ |= size_of(column.storage) == 1 ? kernels().bits_used(column.data, rows_) : 0xFF;
  });
}

Dense::Dense(Matrix values, const Dense& original)
    : Dense(values.rows(), values.columns(), without_weights(original.settings_)) {
  values_ = std::move(values);
  spread_ = original.spread_;
  for (Index j = 0; j < columns(); ++j) {
    columns_[j].data = values_[j];
    inverse_scale_[j] = spread_[j] > 0;
  }
}

void Dense::set_leftover(Index j) {
  leftover_[j] = size_of(columns_[j].storage) == 1 ? centre_[j] * inverse_scale_[j] : 0;
}

const Dense::Column& Dense::column(Index j) const {
  if (!holds(j)) throw std::logic_error("a column of X was read before it was fetched");
  return columns_[j];
}

Index Dense::copy_columns(const Strided& x, Chosen sources, Chosen chosen) {
  constexpr Index height = 32;
  const Index item = size_of(x.storage);
  // Each batch is narrowed before the next is read.
  runtime().for_blocks(chosen.count, 64, 4 * rows_, [&](Range batch) {
    for (Index s = batch.first; s < batch.last; ++s) columns_[chosen[s]].copy.resize(rows_ * item);
    with_type(x.storage, [&](auto type) {
      using T = decltype(type);
      T* copies[64];
      Index offsets[64];
      for (Index c = 0; c < batch.size(); ++c) {
        copies[c] = reinterpret_cast<T*>(columns_[chosen[batch.first + c]].copy.data());
        offsets[c] = sources[batch.first + c] * x.column_stride;
      }
      runtime().for_blocks(rows_, height, 50 * batch.size(), [&](Range rows) {
        const Index count = batch.size();
        for (Index i = rows.first; i < rows.last; ++i) {
          const char *row = x.at(i, 0), *later = x.at(std::min(i + 2, rows_ - 1), 0);
          for (Index c = 0; c < count; ++c) {
            __builtin_prefetch(later + offsets[c]);
            copies[c][i] = *reinterpret_cast<const T*>(row + offsets[c]);
          }
        }
      });
      for (Index c = 0; c < batch.size(); ++c) {
        Column& column = columns_[chosen[batch.first + c]];
        column.storage = narrow<std::int8_t>(copies[c], rows_, 127, column.copy) ? Storage::int8
                         : narrow<float>(copies[c], rows_, 1e38, column.copy)    ? Storage::float32
                                                                                 : x.storage;
        column.data = column.copy.data();
        set_leftover(chosen[batch.first + c]);
      }
    });
  });
  Index bytes = 0;
  for (Index s = 0; s < chosen.count; ++s) bytes += length(columns_[chosen[s]].copy);
  return bytes;
}

Index Dense::hold_calls(Index j, Calls calls, bool copy, const Index* rows) {
  Column& column = columns_[j];
  column.copy.assign(sizeof calls + (copy ? (rows_ + 3) / 4 : 0), 0);
  auto* own = reinterpret_cast<std::uint8_t*>(column.copy.data() + sizeof calls);
  if (copy && !rows) std::copy_n(calls.bytes, (rows_ + 3) / 4, own);
  for (Index i = 0; copy && rows && i < rows_; ++i)
    own[i >> 2] |= (calls.bytes[rows[i] >> 2] >> 2 * (rows[i] & 3) & 3) << 2 * (i & 3);
  if (copy) calls.bytes = own;
  for (double& value : calls.values) value -= centre_[j];
  std::memcpy(column.copy.data(), &calls, sizeof calls);
  column.data = column.copy.data(), column.storage = Storage::calls;
  return length(column.copy);
}

Index Dense::unload(Index j) {
  const Index bytes = length(columns_[j].copy);
  columns_[j] = {};
  return bytes;
}

void Dense::read(Index j, const Index* rows, Index count, double* out) const {
  with_type(column(j).storage, [&](auto type) {
    const auto* values = static_cast<const decltype(type)*>(columns_[j].data);
    for (Index s = 0; s < count; ++s) out[s] = (values[rows[s]] - centre_[j]) * inverse_scale_[j];
  });
}

Index Dense::column_bytes() const {
  const Storage storage = columns_.empty() ? Storage::float64 : columns_[0].storage;
  return storage == Storage::calls ? rows_ / 4 : rows_ * size_of(storage);
}

Index Dense::block_size(Chosen chosen) const {
  Index size = 1;
  while (size < std::min(block_width, chosen.count) &&
         columns_[chosen[size]].storage == columns_[chosen[0]].storage)
    ++size;
  return size;
}

void Dense::block_dots(Chosen block, const double* r, double* out) const {
  const Group group(*this, block);
  const auto dots = row_loops().sum_blocks(1 + block.count, [&](Range rows) {
    Sums<block_width> sums(block.count);
    steps(block[0]).products(group.operands(), &r, 1, rows.first, rows.last, sums.values, 0);
    return sums;
  });
  for (Index c = 0; c < block.count; ++c) out[c] = dots.values[c] * group.scale[c];
}

void Dense::block_moments(Chosen block, const double* h, BlockMoments& out) const {
  const Group group(*this, block);
  out = row_loops().sum_blocks(4 * block.count, [&](Range rows) {
    BlockMoments own{};
    steps(block[0]).block_moments(group.operands(), h, rows.first, rows.last, own);
    return own;
  });
  for (Index d = 0; d < block.count; ++d) {
    out.first[d] *= group.scale[d];
    for (Index c = 0; c <= d; ++c)
      out.second[c][d] = out.second[c][d] * group.scale[c] * group.scale[d];
  }
}

void Dense::block_add(Chosen block, const double* scale, const double* h, double* out) const {
  Group moved;
  for (Index c = 0; c < block.count; ++c) {
    if (scale[c] == 0) continue;
    moved.append(*this, block[c], c);
    moved.scale[moved.count - 1] *= scale[c];
  }
  if (moved.count == 0) return;
  row_loops().for_blocks(2 + moved.count, [&](Range rows) {
    steps(block[0]).block_add(moved.operands(), moved.scale, h, out, rows.first, rows.last);
  });
}

// Calls body(kernels, group) until all the columns are done.
template <class Body>
void Dense::for_groups(Chosen chosen, Body body) const {
  Group groups[number_storages + 1];
  for (Index s = 0; s < chosen.count; ++s) {
    const Storage storage = columns_[chosen[s]].storage;
    Group& group = groups[static_cast<int>(storage)];
    group.append(*this, chosen[s], s);
    if (group.count < Group::capacity) continue;
    runtime().check();
    body(steps(chosen[s]), group);
    group.count = 0;
  }
  for (int storage = 0; storage <= number_storages; ++storage) {
    if (groups[storage].count > 0) body(kernels().columns[storage], groups[storage]);
  }
}

void Dense::add_products(Chosen chosen, const Vectors& r, Matrix& out) const {
  const Index width = rows_ * std::min(few_vectors, length(r)) > 10'000 ? 16 : Group::capacity;
  runtime().for_blocks(chosen.count, width, rows_ * length(r), [&](Range range) {
    for_groups(chosen.part(range), [&](const ColumnKernels& loops, const Group& group) {
      runtime().for_blocks(length(r), few_vectors, rows_ * group.count, [&](Range vectors) {
        const Index size = vectors.size() * group.count;
        const auto sums = row_loops().sum_blocks(1 + size / 4, [&](Range rows) {
          Sums<few_vectors * Group::capacity> own(size);
          loops.products(group.operands(), r.data() + vectors.first, vectors.size(), rows.first,
                         rows.last, own.values, group.count);
          return own;
        });
        for (Index v = 0; v < vectors.size(); ++v) {
          for (Index c = 0; c < group.count; ++c)
            out[vectors.first + v][range.first + group.positions[c]] +=
                sums.values[v * group.count + c] * group.scale[c];
        }
      });
    });
  });
}

void Dense::add_columns(Chosen chosen, const Vectors& a, const std::vector<double*>& out) const {
  const Index vectors = length(a);
  runtime().for_blocks(rows_, vectors > 2 ? 384 : 1536, chosen.count * vectors, [&](Range rows) {
    static thread_local Vector room;
    double* scales = at_least(room, vectors * Group::capacity);
    for_groups(chosen, [&](const ColumnKernels& loops, const Group& group) {
      for (Index v = 0; v < vectors; ++v) {
        for (Index c = 0; c < group.count; ++c)
          scales[v * group.count + c] = a[v][group.positions[c]] * group.scale[c];
      }
      loops.mix(group.operands(), scales, group.count, out.data(), vectors, rows.first, rows.last);
    });
  });
}

Dense::Shape Dense::tile_shape(Index) const { return {512, 64}; }

Index Dense::screen_block_size(Index) const { return rows_ > 2048 || columns() < 8192 ? 64 : 256; }

Tile Dense::tile(Range rows, Range chosen, float* room) const {
  const Index stride = round_up(rows.size(), 16) + 16;  // no power of two, for the cache's sake
  for (Index j = chosen.first; j < chosen.last; ++j) {
    const Column& source = column(j);
    float* out = room + (j - chosen.first) * stride;
    if (has_calls(j)) {
      // The next tile's, since each column's few bytes are far from the others'.
      if (const Index next = j + chosen.size(); next < columns() && has_calls(next)) {
        for (Index i = rows.first; i < rows.last + 255; i += 256)
          __builtin_prefetch(calls(next).bytes + std::min(i, rows.last - 1) / 4);
      }
      kernels().calls.to_single(calls(j), gain(j), rows.first, rows.last, out);
      continue;
    }
    const char* first =
        static_cast<const char*>(source.data) + rows.first * size_of(source.storage);
    loops(source.storage).column_to_single(first, centre_[j], gain(j), out, rows.size());
  }
  return {room, rows.size(), chosen.size(), 1, stride};
}

// In these two, the kernel also multiplies a few stale rows of the tile, into a panel's padding.

void Dense::screen_block(Range range, const Panel<float>& r, Panel<float>& out) const {
  const Shape shape = tile_shape(r.vectors());
  sum_over_rows(range, shape.rows, out, [&](Range rows, Panel<float>& sums) {
    float* room = tile_room((shape.rows + padding) * (shape.columns + padding));
    for (Index j = range.first; j < range.last; j += shape.columns) {
      const Tile x = tile(rows, {j, std::min(range.last, j + shape.columns)}, room);
      const Tile transposed{x.data, round_up(x.columns, 8), x.rows, x.column_stride, x.row_stride};
      for (Index strip = 0; strip < r.strips(); ++strip)
        kernels().tile_product(transposed, r.row(strip, rows.first), r.width(strip),
                               sums.row(strip, j - range.first));
    }
  });
}

ByteTile Dense::byte_tile(Range rows, Range chosen, std::uint8_t* room) const {
  const Index first = rows.first / 4, cells = (rows.size() + 3) / 4, end = (rows_ + 3) / 4;
  // Whole registers of calls are quicker. What they write beyond a column is overwritten, or is
  // padding.
  const Index decoded = std::min(round_up(cells, 16), end - first);
  for (Index j = chosen.first; j < chosen.last; ++j) {
    std::uint8_t* out = room + (j - chosen.first) * byte_tile_rows;
    if (has_calls(j)) {
      const std::uint8_t* bytes = calls(j).bytes;
      __builtin_prefetch(bytes + std::min(first + 2 * decoded, end - 1));
      kernels().calls.to_counts(bytes + first, decoded, out);
      continue;
    }
    const auto* values = static_cast<const std::uint8_t*>(column(j).data);
    for (Index ahead = byte_tile_rows; ahead < 2 * byte_tile_rows; ahead += 64)
      __builtin_prefetch(values + std::min(rows.first + ahead, rows_ - 1));
    std::copy_n(values + rows.first, rows.size(), out);
  }
  return {room, cells, round_up(chosen.size(), 8), 4, byte_tile_rows};
}

// Whatever pads a tile meets only zeros, or lands in a panel's padding.
void Dense::screen_bytes(Range range, const Digits& r, Panel<float>& by_digit) const {
  const Panel<std::int32_t>& cells = r.cells();
  sum_over_rows(range, byte_tile_rows, by_digit, [&](Range rows, Panel<float>& sums) {
    static thread_local Aligned<std::uint8_t> room;
    const ByteTile x =
        byte_tile(rows, range, at_least(room, byte_tile_rows * (range.size() + padding)));
    for (Index strip = 0; strip < cells.strips(); ++strip)
      kernels().byte_product(x, cells.row(strip, rows.first / 4), cells.width(strip),
                             sums.row(strip, 0));
  });
}

Design::Screener Dense::screener(const Rounded& r) const {
  if (!is_wide() || bits_ > byte_tile_bits || !kernels().byte_product) return Design::screener(r);
  return [this, &r, &digits = r.digits()](Range range, Panel<float>& out) {
    Panel<float> by_digit(range.size(), digits.cells().vectors());
    screen_bytes(range, digits, by_digit);
    if (has_calls(range.first)) return screen_calls(range, r, by_digit, out);
    for (Index strip = 0; strip < out.strips(); ++strip) {
      const Index first = strip * out.strip_width,
                  count = std::min(out.strip_width, out.vectors() - first);
      double sums[Panel<float>::strip_width], products[Panel<float>::strip_width];
      for (Index v = 0; v < count; ++v) sums[v] = r.panel().sum(first + v);
      for (Index s = 0; s < range.size(); ++s) {
        digits.products(by_digit, s, {first, first + count}, products);
        const double centre = centre_[range.first + s], scale = gain(range.first + s);
        float* values = out.row(strip, s);
        for (Index v = 0; v < count; ++v)
          values[v] = static_cast<float>((products[v] - centre * sums[v]) * scale);
      }
    }
  };
}

// The blocks' parts are added in double precision, which is all but exact. So the sum is the same
// however the blocks are shared among machines.
Matrix Dense::rough_multiply(const Panel<float>& a, const Ranges& blocks) const {
  const Shape shape = tile_shape(a.vectors());
  const Indices starts = starts_of(blocks);
  const Index height =
      std::clamp<Index>(round_up(rows_ / 48, 32), 64, std::max<Index>(shape.rows, 128));
  Matrix out = Matrix::unset(rows_, a.vectors());
  runtime().for_blocks(rows_, height, starts.back() * a.vectors(), [&](Range rows) {
    float* room = tile_room((shape.rows + padding) * (shape.columns + padding));
    for (Index v = 0; v < a.vectors(); ++v) std::fill_n(out[v] + rows.first, rows.size(), 0.0);
    for (Index b = 0; b < length(blocks); ++b) {
      Panel<float> sums(rows.size(), a.vectors());
      for (Index j = blocks[b].first; j < blocks[b].last; j += shape.columns) {
        runtime().check();
        for (Index i = rows.first; i < rows.last; i += shape.rows) {
          Tile x = tile({i, std::min(rows.last, i + shape.rows)},
                        {j, std::min(blocks[b].last, j + shape.columns)}, room);
          x.rows = round_up(x.rows, 8);
          for (Index strip = 0; strip < a.strips(); ++strip)
            kernels().tile_product(x, a.row(strip, starts[b] + j - blocks[b].first), a.width(strip),
                                   sums.row(strip, i - rows.first));
        }
      }
      sums.for_entries(rows.size(),
                       [&](Index i, Index v, float sum) { out[v][rows.first + i] += sum; });
    }
  });
  runtime().count_bytes(starts.back() * column_bytes());
  return out;
}

}  // namespace gofar
