// A block's X' W X. Counts and calls under equal weights go through the product of bytes.
#include "design/dense.hpp"

namespace gofar {
namespace {

constexpr Index strip = 32;  // of a panel's columns; each meets only the columns up to its own
constexpr Index number_rows = 128;
constexpr Index rows_in_single = 4096;  // between additions to the sums in double precision

}  // namespace

// The sums over some rows, for the upper triangle. They are kept strip by strip.
class Dense::Gram {
 public:
  Gram(const Dense& x, Range columns, const double* weights)
      : x_(x),
        columns_(columns),
        weights_(weights),
        width_(round_up(columns.size(), strip)),
        sums_(width_),
        recent_(position(0, width_)) {}

  // A column of counts is zero + step * count, and a gap stands for a count of `gap`.
  struct Coding {
    double zero, step, gap;
  };
  Coding coding(Index s) const;

  void add_numbers(Range rows);
  void add_counts(Range rows);
  // Moves the sums in single precision to those in double.
  void settle();
  // These three read settled sums.
  void operator+=(const Gram& more);
  double pair(Index s, Index t) const { return pairs_[position(s, t)]; }
  double sum(Index s) const { return sums_[s]; }

 private:
  static Index position(Index s, Index t) {
    const Index first = t / strip * strip;
    return first * (first + strip) / 2 + s * strip + t - first;
  }
  void add_gaps(Range rows);

  const Dense& x_;
  Range columns_;
  const double* weights_;
  Index width_;
  Vector pairs_, sums_;
  Aligned<float> recent_;
  // The products of a column's gaps with all the columns, which count for both orders of a pair.
  Aligned<float> of_gaps_;
  Aligned<std::int32_t> cells_;  // the latest rows' counts
};

void Dense::Gram::settle() {
  pairs_.resize(recent_.size());
  for (Index s = 0; s < length(recent_); ++s) pairs_[s] += recent_[s];
  for (Index t = 0; t < width_ && !of_gaps_.empty(); ++t) {
    for (Index s = 0; s <= t; ++s)
      pairs_[position(s, t)] += double{of_gaps_[s * width_ + t]} + of_gaps_[t * width_ + s];
  }
  std::fill(recent_.begin(), recent_.end(), 0.0f);
  std::fill(of_gaps_.begin(), of_gaps_.end(), 0.0f);
}

void Dense::Gram::operator+=(const Gram& more) {
  x_.kernels().add(more.pairs_.data(), 0, 1, nullptr, pairs_.data(), length(pairs_));
  x_.kernels().add(more.sums_.data(), 0, 1, nullptr, sums_.data(), width_);
}

Dense::Gram::Coding Dense::Gram::coding(Index s) const {
  const Index j = columns_.first + s;
  const double gain = x_.gain(j);
  if (!x_.has_calls(j)) return {-x_.centre()[j] * gain, gain, 0};
  const double *values = x_.calls(j).values, step = values[2] - values[3];
  return {values[3] * gain, step * gain, step != 0 ? (values[1] - values[3]) / step : 0};
}

void Dense::Gram::add_numbers(Range rows) {
  static thread_local Aligned<float> room, panel(number_rows * strip);
  const Tile x =
      x_.tile(rows, columns_, at_least(room, (number_rows + padding) * (width_ + padding)));
  for (Index first = 0; first < x.columns; first += strip) {
    const Index count = std::min(strip, x.columns - first);
    for (Index i = 0; i < x.rows; ++i) {
      const float* row = x.data + i * x.row_stride + first * x.column_stride;
      const float weight = static_cast<float>(weights_[rows.first + i]);
      for (Index t = 0; t < count; ++t) panel[i * strip + t] = weight * row[t * x.column_stride];
    }
    x_.kernels().tile_product(
        {x.data, round_up(first + count, 8), x.rows, x.column_stride, x.row_stride}, panel.data(),
        strip, &recent_[position(0, first)]);
  }
}

void Dense::Gram::add_counts(Range rows) {
  constexpr Index most_cells = byte_tile_rows / 4;
  static thread_local Aligned<std::uint8_t> room;
  ByteTile x = x_.byte_tile(rows, columns_, at_least(room, byte_tile_rows * (width_ + padding)));
  std::uint32_t masks[most_cells] = {};
  for (Index i = 0; i < rows.size(); ++i)
    masks[i / 4] |= (weights_[rows.first + i] > 0 ? 0xFFu : 0) << 8 * (i % 4);
  at_least(cells_, most_cells * width_);
  for (Index first = 0; first < columns_.size(); first += strip) {
    const Index last = std::min(first + strip, columns_.size());
    std::int32_t* panel = &cells_[first * most_cells];
    for (Index s = first; s < last; ++s) {
      std::uint32_t four = 0;  // no byte of it overflows
      for (Index c = 0; c < x.cells; ++c) {
        std::uint32_t cell;
        std::memcpy(&cell, x.data + s * x.column_stride + c * x.cell_stride, sizeof cell);
        four += cell &= masks[c];
        panel[c * strip + s - first] = static_cast<std::int32_t>(cell);
      }
      sums_[s] += (four & 0xFF) + (four >> 8 & 0xFF) + (four >> 16 & 0xFF) + (four >> 24);
    }
    x.columns = round_up(last, 8);
    x_.kernels().byte_product(x, panel, strip, &recent_[position(0, first)]);
  }
  if (x_.has_calls(columns_.first)) add_gaps(rows);
}

// With a the counts, and g what the gaps stand for: (a + g)'(a + g) = a'a + h + h', where
// h = g'(a + g / 2). The rows of a come from the cells that `add_counts` left.
void Dense::Gram::add_gaps(Range rows) {
  constexpr Index height = byte_tile_rows;
  static thread_local Aligned<float> room, scales(height);
  static thread_local std::vector<std::uint16_t> gaps;
  static thread_local Indices ends;
  at_least(gaps, width_ * height + 4), ends.assign(1, 0);
  for (Index j = columns_.first; j < columns_.last; ++j) {
    std::uint16_t* own = &gaps[ends.back()];
    const Index count =
        x_.kernels().calls.find_gaps(x_.calls(j).bytes + rows.first / 4, rows.size(), own);
    const auto is_unused = [&](Index i) { return !(weights_[rows.first + i] > 0); };
    ends.push_back(std::remove_if(own, own + count, is_unused) - gaps.data());
  }
  if (ends.back() == 0) return;
  float* lines = at_least(room, height * width_);
  for (Index first = 0; first < width_; first += strip) {
    for (Index i = 0; i < rows.size(); ++i) {
      const std::int32_t* cells = &cells_[first * (height / 4) + i / 4 * strip];
      float* line = lines + i * width_ + first;
      const int shift = 8 * (i % 4);
      for (Index t = 0; t < strip; ++t) line[t] = static_cast<float>(cells[t] >> shift & 0xFF);
    }
  }
  for (Index s = 0; s < columns_.size(); ++s) {
    const double gap = coding(s).gap;
    for (Index e = ends[s]; e < ends[s + 1]; ++e)
      lines[gaps[e] * width_ + s] = static_cast<float>(gap / 2), sums_[s] += gap;
  }
  float* chosen[height];
  for (Index s = 0; s < columns_.size(); ++s) {
    const Index count = ends[s + 1] - ends[s];
    for (Index e = 0; e < count; ++e)
      chosen[e] = lines + gaps[ends[s] + e] * width_, scales[e] = 2 * chosen[e][s];
    if (count)
      x_.kernels().single_panel.gather(chosen, scales.data(), count, width_,
                                       at_least(of_gaps_, width_ * width_) + s * width_);
  }
}

void Dense::gram(Range block, const double* weights, float* out, Index stride) const {
  const double largest = *std::max_element(weights, weights + rows_);
  const bool is_counted =
      bits_ <= byte_tile_bits && kernels().byte_product &&
      std::all_of(weights, weights + rows_, [=](double w) { return w == 0 || w == largest; });
  const Index height = is_counted ? byte_tile_rows : number_rows, size = block.size();
  Ranges tiles = equal_ranges(rows_, height);
  const auto is_unused = [&](Range rows) {
    return std::all_of(weights + rows.first, weights + rows.last, [](double w) { return w == 0; });
  };
  tiles.erase(std::remove_if(tiles.begin(), tiles.end(), is_unused), tiles.end());
  const Index run = rows_in_single / height;
  const Index tasks = std::clamp<Index>(most_values_in_parts / (size * size), 1, 64);
  const Index share = round_up(1 + length(tiles) / tasks, run);
  std::vector<std::optional<Gram>> parts((length(tiles) + share - 1) / share);
  if (parts.empty()) return;
  runtime().for_blocks(length(tiles), share, height * size * size, [&](Range own) {
    Gram& sums = parts[own.first / share].emplace(*this, block, weights);
    for (Index t = own.first; t < own.last; ++t) {
      runtime().check();
      is_counted ? sums.add_counts(tiles[t]) : sums.add_numbers(tiles[t]);
      if ((t + 1) % run == 0 || t + 1 == own.last) sums.settle();
    }
  });
  Gram& all = *parts[0];
  for (Index part = 1; part < length(parts); ++part) all += *parts[part];
  const double per_row = (is_counted ? largest : 1) / kernels().sum(weights, rows_);
  std::vector<Gram::Coding> codings(size, {0, 1, 0});
  for (Index s = 0; s < size && is_counted; ++s) codings[s] = all.coding(s);
  for (Index first = 0; first < size; first += strip) {
    const Index last = std::min(first + strip, size);
    for (Index s = 0; s < last; ++s) {
      for (Index t = std::max(s, first); t < last; ++t) {
        const Gram::Coding &u = codings[s], &v = codings[t];
        const double sum = u.step * v.step * all.pair(s, t) + u.zero * v.step * all.sum(t) +
                           v.zero * u.step * all.sum(s);
        out[s * stride + t] = out[t * stride + s] =
            static_cast<float>(u.zero * v.zero + per_row * sum);
      }
    }
  }
}

}  // namespace gofar
