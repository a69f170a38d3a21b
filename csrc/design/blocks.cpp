#include "design/blocks.hpp"

namespace gofar {

Blocks::Blocks(const Dense& x, Index width, const Indices& numbers) : x_(x), width_(width) {
  for (Index number : numbers)
    ranges_.push_back({number * width, std::min(x.columns(), (number + 1) * width)});
}

void Blocks::cross(const Vectors& r, bool is_exact, Index stride, float* out) const {
  const bool is_rounded = x_.is_wide() && !is_exact;
  const Rounded rounded(x_.runtime(), x_.kernels(), rows(), r, is_rounded);
  const Design::Screener fill = is_rounded ? x_.screener(rounded) : x_.Design::screener(rounded);
  x_.runtime().for_each(count(), width_ * rows() * length(r), [&](Index b) {
    Panel<float> product(ranges_[b].size(), length(r));
    fill(ranges_[b], product);
    float* own = out + b * width_ * stride;
    std::fill_n(own, width_ * stride, 0.0f);
    product.for_entries(ranges_[b].size(), [&](Index s, Index v, float value) {
      own[s * stride + v] = static_cast<float>(value * rounded.sizes()[v]);
    });
  });
}

// Each block's part is added in double precision, which is all but exact. So the sum is the same
// however the blocks are shared among machines.
Matrix Blocks::multiply(const float* a, Index stride, Index vectors) const {
  constexpr Index tile_width = 64;
  const Index height = rows() > 32768 ? 512 : 256;
  Matrix out = Matrix::unset(rows(), vectors);
  x_.runtime().for_blocks(rows(), height, count() * width_ * vectors, [&](Range rows) {
    static thread_local Aligned<float> room, sums;
    at_least(room, (height + Dense::padding) * (tile_width + Dense::padding));
    Vector all(rows.size() * stride);
    for (Index b = 0; b < count(); ++b) {
      x_.runtime().check();
      const Range block = ranges_[b];
      sums.assign(height * stride, 0);
      for (Index j = block.first; j < block.last; j += tile_width) {
        Tile x = x_.tile(rows, {j, std::min(block.last, j + tile_width)}, room.data());
        x.rows = round_up(x.rows, 8);
        x_.kernels().tile_product(x, a + (b * width_ + j - block.first) * stride, stride,
                                  sums.data());
      }
      const float* part = sums.data();
      for (Index s = 0; s < length(all); ++s) all[s] += part[s];
    }
    for (Index v = 0; v < vectors; ++v) {
      for (Index i = 0; i < rows.size(); ++i) out[v][rows.first + i] = all[i * stride + v];
    }
  });
  return out;
}

}  // namespace gofar
