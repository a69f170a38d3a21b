// The blocks' X'X. Counts and calls under equal weights go through the product of bytes.
#include "design/blocks.hpp"

namespace gofar {
namespace {

constexpr Index strip = 32;  // of a panel's columns; each meets only the columns up to its own
constexpr Index number_rows = 128;
constexpr Index rows_in_single = 4096;  // between additions to the sums in double precision
constexpr Index most_sums = 1 << 22;    // of all the tasks, where few blocks are shared out by rows

}  // namespace

// The sums over some rows. Of `pairs`, the upper triangle is formed.
class Blocks::Products {
 public:
  explicit Products(Index size)
      : width(round_up(size, strip)), pairs(width * width), sums(width), recent_(width * width) {}

  // Where the products with the strip from this column on are added.
  float* recent(Index first) { return &recent_[first * width]; }
  // Those of a column's gaps with all the columns, which count for both orders of a pair.
  float* of_gaps(Index s) { return at_least(of_gaps_, width * width) + s * width; }

  void settle() {
    for (Index first = 0; first < width; first += strip) {
      for (Index s = 0; s < first + strip; ++s) {
        for (Index t = 0; t < strip; ++t)
          pairs[s * width + first + t] += recent(first)[s * strip + t];
      }
    }
    for (Index s = 0; s < width && !of_gaps_.empty(); ++s) {
      for (Index t = s; t < width; ++t)
        pairs[s * width + t] += double{of_gaps_[s * width + t]} + of_gaps_[t * width + s];
    }
    std::fill(recent_.begin(), recent_.end(), 0.0f);
    std::fill(of_gaps_.begin(), of_gaps_.end(), 0.0f);
  }

  Index width;
  Vector pairs, sums;
  Aligned<std::int32_t> cells;  // the latest rows' counts, strip by strip

 private:
  Aligned<float> recent_, of_gaps_;
};

Blocks::Coding Blocks::coding(Index j) const {
  const double gain = x_.gain(j);
  if (!has_calls(j)) return {-x_.centre()[j] * gain, gain, 0};
  const double *values = x_.calls(j).values, step = values[2] - values[3];
  return {values[3] * gain, step * gain, step != 0 ? (values[1] - values[3]) / step : 0};
}

void Blocks::add_numbers(Range rows, Range columns, const double* weights, Products& sums) const {
  static thread_local Aligned<float> room, panel(number_rows * strip);
  const Tile x = x_.tile(
      rows, columns, at_least(room, (number_rows + Dense::padding) * (width_ + Dense::padding)));
  for (Index first = 0; first < x.columns; first += strip) {
    const Index count = std::min(strip, x.columns - first);
    for (Index i = 0; i < x.rows; ++i) {
      const float* row = x.data + i * x.row_stride + first * x.column_stride;
      const float weight = static_cast<float>(weights[rows.first + i]);
      for (Index t = 0; t < count; ++t) panel[i * strip + t] = weight * row[t * x.column_stride];
    }
    x_.kernels().tile_product(
        {x.data, round_up(first + count, 8), x.rows, x.column_stride, x.row_stride}, panel.data(),
        strip, sums.recent(first));
  }
}

void Blocks::add_counts(Range rows, Range columns, const double* weights, Products& sums) const {
  constexpr Index most_cells = Dense::byte_tile_rows / 4;
  static thread_local Aligned<std::uint8_t> room;
  ByteTile x = x_.byte_tile(rows, columns,
                            at_least(room, Dense::byte_tile_rows * (width_ + Dense::padding)));
  std::uint32_t masks[most_cells] = {};
  for (Index i = 0; i < rows.size(); ++i)
    masks[i / 4] |= (weights[rows.first + i] > 0 ? 0xFFu : 0) << 8 * (i % 4);
  at_least(sums.cells, most_cells * sums.width);
  for (Index first = 0; first < columns.size(); first += strip) {
    const Index last = std::min(first + strip, columns.size());
    std::int32_t* panel = &sums.cells[first * most_cells];
    for (Index s = first; s < last; ++s) {
      std::uint32_t four = 0;  // no byte of it overflows
      for (Index c = 0; c < x.cells; ++c) {
        std::uint32_t cell;
        std::memcpy(&cell, x.data + s * x.column_stride + c * x.cell_stride, sizeof cell);
        four += cell &= masks[c];
        panel[c * strip + s - first] = static_cast<std::int32_t>(cell);
      }
      sums.sums[s] += (four & 0xFF) + (four >> 8 & 0xFF) + (four >> 16 & 0xFF) + (four >> 24);
    }
    x.columns = round_up(last, 8);
    x_.kernels().byte_product(x, panel, strip, sums.recent(first));
  }
  if (has_calls(columns.first)) add_gaps(rows, columns, weights, sums);
}

// With a the counts, and g what the gaps stand for: (a + g)'(a + g) = a'a + h + h', where
// h = g'(a + g / 2). The rows of a come from the cells that `add_counts` left.
void Blocks::add_gaps(Range rows, Range columns, const double* weights, Products& sums) const {
  constexpr Index height = Dense::byte_tile_rows;
  static thread_local Aligned<float> room, scales(height);
  static thread_local std::vector<std::uint16_t> gaps;
  static thread_local Indices ends;
  const Index width = sums.width;
  at_least(gaps, width * height + 4), ends.assign(1, 0);
  for (Index j = columns.first; j < columns.last; ++j) {
    std::uint16_t* own = &gaps[ends.back()];
    const Index count =
        x_.kernels().calls.find_gaps(x_.calls(j).bytes + rows.first / 4, rows.size(), own);
    const auto is_unused = [&](Index i) { return !(weights[rows.first + i] > 0); };
    ends.push_back(std::remove_if(own, own + count, is_unused) - gaps.data());
  }
  if (ends.back() == 0) return;
  float* lines = at_least(room, height * width);
  for (Index first = 0; first < width; first += strip) {
    for (Index i = 0; i < rows.size(); ++i) {
      const std::int32_t* cells = &sums.cells[first * (height / 4) + i / 4 * strip];
      float* line = lines + i * width + first;
      const int shift = 8 * (i % 4);
      for (Index t = 0; t < strip; ++t) line[t] = static_cast<float>(cells[t] >> shift & 0xFF);
    }
  }
  for (Index s = 0; s < columns.size(); ++s) {
    const double gap = coding(columns.first + s).gap;
    for (Index e = ends[s]; e < ends[s + 1]; ++e)
      lines[gaps[e] * width + s] = static_cast<float>(gap / 2), sums.sums[s] += gap;
  }
  float* chosen[height];
  for (Index s = 0; s < columns.size(); ++s) {
    const Index count = ends[s + 1] - ends[s];
    for (Index e = 0; e < count; ++e)
      chosen[e] = lines + gaps[ends[s] + e] * width, scales[e] = 2 * chosen[e][s];
    if (count)
      x_.kernels().single_panel.gather(chosen, scales.data(), count, width, sums.of_gaps(s));
  }
}

void Blocks::gram(const double* weights, float* out) const {
  const double largest = *std::max_element(weights, weights + rows());
  const double total = x_.kernels().sum(weights, rows());
  const bool is_counted =
      x_.bits_ <= byte_tile_bits && x_.kernels().byte_product &&
      std::all_of(weights, weights + rows(), [=](double w) { return w == 0 || w == largest; });
  const Index height = is_counted ? Dense::byte_tile_rows : number_rows;
  const Index run = round_up(rows_in_single, height);
  const Index tasks = std::min<Index>(64, most_sums / (width_ * width_)) / count();
  const Index share = round_up(1 + rows() / (1 + tasks), run);
  x_.runtime().for_each(count(), Runtime::heavy, [&](Index b) {
    const Range columns = ranges_[b];
    std::vector<std::optional<Products>> parts((rows() + share - 1) / share);
    x_.runtime().for_blocks(rows(), share, width_ * width_, [&](Range own) {
      Products& sums = parts[own.first / share].emplace(columns.size());
      for (Index i = own.first; i < own.last; i += height) {
        x_.runtime().check();
        const Range some{i, std::min(own.last, i + height)};
        is_counted ? add_counts(some, columns, weights, sums)
                   : add_numbers(some, columns, weights, sums);
        if (some.last % run == 0 || some.last == own.last) sums.settle();
      }
    });
    Products& all = *parts[0];
    for (Index part = 1; part < length(parts); ++part) {
      x_.kernels().add(parts[part]->pairs.data(), 0, 1, nullptr, all.pairs.data(),
                       length(all.pairs));
      x_.kernels().add(parts[part]->sums.data(), 0, 1, nullptr, all.sums.data(), all.width);
    }
    const double per_row = (is_counted ? largest : 1) / total;
    std::vector<Coding> codings(columns.size(), {0, 1, 0});
    for (Index s = 0; s < columns.size() && is_counted; ++s) codings[s] = coding(columns.first + s);
    float* gram = out + b * width_ * width_;
    std::fill_n(gram, width_ * width_, 0.0f);
    for (Index s = 0; s < columns.size(); ++s) {
      for (Index t = s; t < columns.size(); ++t) {
        const Coding &u = codings[s], &v = codings[t];
        const double sum = u.step * v.step * all.pairs[s * all.width + t] +
                           u.zero * v.step * all.sums[t] + v.zero * u.step * all.sums[s];
        gram[s * width_ + t] = gram[t * width_ + s] =
            static_cast<float>(u.zero * v.zero + per_row * sum);
      }
    }
  });
}

}  // namespace gofar
