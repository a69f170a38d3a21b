#include "design/row_major.hpp"

namespace gofar {
namespace {

constexpr Index height = 256, width = 256;  // of a part that BLAS is given

}  // namespace

RowMajor::RowMajor(const Strided& x, const DesignSettings& settings)
    : Dense(x.rows, x.columns, settings),
      x_(x),
      loops_(loops(x.storage)),
      gain_(x.columns),
      single_centre_(x.columns),
      single_gain_(x.columns) {
  count_pass();
  const Index pivot_at = pivot_row();
  const bool is_bytes = size_of(x.storage) == 1;
  runtime().for_blocks(x.columns, run() / (1 + is_bytes), x.rows, [&](Range range) {
    const Index size = range.size();
    Vector pivot(size), first(size), second(size);
    loops_.centre_row(x.at(pivot_at, range.first), first.data(), pivot.data(), size);
    std::uint8_t bits = is_bytes ? 0 : 0xFF;
    const bool is_described = settings.description;
    for (Index i = 0; i < x.rows && (!is_described || bits <= byte_tile_bits); i += 8) {
      runtime().check();
      const void* rows[8];
      double weights[8];
      for (Index s = 0; s < 8; ++s) {
        prefetch(i + s + 8, range);
        rows[s] = x.at(std::min(i + s, x.rows - 1), range.first);
        weights[s] = i + s < x.rows && !is_described ? settings.row_weights[i + s] : 0;
        if (is_bytes) bits |= kernels().bits_used(rows[s], size);
      }
      if (!is_described)
        loops_.add_row_moments(rows, pivot.data(), weights, first.data(), second.data(), size);
    }
    bits_ |= bits;
    for (Index j = range.first; j < range.last; ++j) {
      const Index s = j - range.first;
      if (!is_described) standardise(j, pivot[s], {first[s], second[s]});
      gain_[j] = gain(j);
      single_centre_[j] = static_cast<float>(centre_[j]);
      single_gain_[j] = static_cast<float>(gain_[j]);
    }
  });
}

void RowMajor::prefetch(Index i, Range chosen) const {
  const char* first = x_.at(std::min(i, rows_ - 1), chosen.first);
  for (Index byte = 0; byte < chosen.size() * x_.column_stride; byte += 64)
    __builtin_prefetch(first + byte, 0, 2);
}

Dense::Shape RowMajor::tile_shape(Index vectors) const {
  constexpr Index cached_sums = 96 * 1024;
  const Index size = std::clamp(cached_sums / round_up(vectors, 16) / 256 * 256, Index{256}, run());
  return {std::max<Index>(32, 32768 / size / 8 * 8), size};
}

Tile RowMajor::tile(Range rows, Range chosen, float* room) const {
  const Index j = chosen.first;
  const Index stride = round_up(chosen.size(), 16) + 16;  // no power of two, for the cache's sake
  const RowUnits units{&centre_[j], &gain_[j], &single_centre_[j], &single_gain_[j]};
  const Index ahead = 1 + 2048 / (chosen.size() * x_.column_stride);
  for (Index i = rows.first; i < rows.last; ++i) {
    prefetch(i + ahead, chosen);
    loops_.row_to_single(x_.at(i, j), units, room + (i - rows.first) * stride, chosen.size());
  }
  return {room, rows.size(), chosen.size(), stride, 1};
}

ByteTile RowMajor::byte_tile(Range rows, Range chosen, std::uint8_t* room) const {
  const Index stride = 4 * (round_up(chosen.size(), 16) + 16), cells = (rows.size() + 3) / 4;
  for (Index s = 0; s < cells; ++s) {
    const std::uint8_t* four[4];
    for (Index c = 0, i = rows.first + 4 * s; c < 4; ++c, ++i) {
      prefetch(i + 4, chosen);
      four[c] = reinterpret_cast<const std::uint8_t*>(x_.at(std::min(i, rows_ - 1), chosen.first));
    }
    kernels().interleave_rows(four, room + s * stride, chosen.size());
  }
  return {room, cells, round_up(chosen.size(), 8), stride, 4};
}

const double* RowMajor::centred(Range rows, Range chosen) const {
  static thread_local Vector room;
  double* values = at_least(room, rows.size() * chosen.size());
  for (Index i = rows.first; i < rows.last; ++i) {
    prefetch(i + 6, chosen);
    loops_.centre_row(x_.at(i, chosen.first), &centre_[chosen.first],
                      values + (i - rows.first) * chosen.size(), chosen.size());
  }
  return values;
}

Matrix RowMajor::cross_all(const Vectors& r) const {
  Matrix out(columns(), length(r)), together(rows_, length(r) > few_vectors ? length(r) : 0);
  for (Index v = 0; v < together.columns(); ++v) std::copy_n(r[v], rows_, together[v]);
  runtime().for_blocks(
      columns(), length(r) > few_vectors ? width : run(), rows_ * length(r), [&](Range range) {
        length(r) > few_vectors ? cross_many(range, together, out) : cross_few(range, r, out);
        for (Index v = 0; v < length(r); ++v) {
          double* part = out[v] + range.first;
          kernels().multiply(part, &inverse_scale_[range.first], part, range.size());
        }
      });
  return out;
}

void RowMajor::cross_few(Range range, const Vectors& r, Matrix& out) const {
  const auto is_zero = [&](Index i) {
    return std::all_of(r.begin(), r.end(), [i](const double* vector) { return vector[i] == 0; });
  };
  for (Index next = 0; next < rows_;) {
    runtime().check();
    // Eight rows at a time. Held-out rows have zero residuals, and are never read.
    Index chosen[8] = {}, count = 0;
    for (; next < rows_ && count < 8; ++next) {
      if (!is_zero(next)) chosen[count++] = next;
    }
    const void* rows[8];
    for (Index i = 0; i < 8; ++i) rows[i] = x_.at(chosen[i], range.first);
    for (Index v = 0; v < length(r); ++v) {
      double weights[8] = {};
      for (Index i = 0; i < count; ++i) weights[i] = r[v][chosen[i]];
      loops_.add_rows(rows, &centre_[range.first], weights, out[v] + range.first, range.size());
    }
  }
}

void RowMajor::cross_many(Range range, const Matrix& r, Matrix& out) const {
  for (Index i = 0; i < rows_; i += height) {
    runtime().check();
    const Range rows{i, std::min(rows_, i + height)};
    blas::add_product(range.size(), r.columns(), rows.size(), {centred(rows, range), range.size()},
                      {r[0] + i, r.stride()}, out[0] + range.first, out.stride());
  }
}

// Each block of rows is summed over the same parts in the same order, on any thread.
Matrix RowMajor::multiply_all(const Vectors& a) const {
  const Index p = columns();
  Matrix out(rows_, length(a)), scaled(p, length(a));
  for (Index v = 0; v < length(a); ++v)
    kernels().multiply(a[v], inverse_scale_.data(), scaled[v], p);
  runtime().for_blocks(rows_, height, p * length(a), [&](Range rows) {
    for (Index j = 0; j < p; j += width) {
      runtime().check();
      const Range part{j, std::min(p, j + width)};
      blas::add_product(rows.size(), length(a), part.size(),
                        {centred(rows, part), part.size(), true}, {scaled[0] + j, scaled.stride()},
                        out[0] + rows.first, out.stride());
    }
  });
  return out;
}

}  // namespace gofar
