#include "sampler/edges.hpp"

#include <limits>

namespace gofar {
namespace {

// The profile is from a few runs of rows, spread through X. Chance gives those small squared
// correlations between any two columns, so only larger ones count.
constexpr Index runs = 3, run_length = 168;
constexpr double least_square = 25;  // times one over the rows

// The loss at an edge is the linkage across it, in units of one predictor's. A block costs a fixed
// amount, and the square of its width over this. With no linkage, the best width is 256.
constexpr double fixed_cost = 0.25, unit_width = 512;
constexpr Index widest = 2048;
constexpr Index stretch = 32;  // of so many positions for an edge, only the best is tried

Vector sampled_weights(const double* weights, Index rows) {
  Indices used;
  for (Index i = 0; i < rows; ++i) {
    if (weights[i] > 0) used.push_back(i);
  }
  Vector sampled(rows);
  const Index n = length(used), size = std::min(run_length, n / runs + 1);
  for (Index run = 0; run < runs; ++run) {
    const Index middle = n * (2 * run + 1) / (2 * runs);
    const Index first = n > runs * run_length ? middle / size * size : run * size;
    for (Index s = first; s < std::min(n, first + size); ++s) sampled[used[s]] = 1;
  }
  return sampled;
}

// X' Z on the sampled rows, for controls that are orthonormal on those.
Matrix on_controls(const Design& x, const Rows& all, const Vector& weights) {
  const Rows rows(x, weights.data(), {});
  const Matrix basis = rows.times(all.controls(), rows.whitening(all.controls()));
  return basis.columns() ? x.rough_cross(columns_of(rows.weighted(basis))) : Matrix();
}

}  // namespace

Matrix linkage_profile(Design& x, const Rows& rows, Index count) {
  const Vector weights = sampled_weights(rows.shares().data(), x.rows());
  const Matrix loadings = on_controls(x, rows, weights);
  const auto least = static_cast<float>(std::min(0.5, least_square / count_nonzero(weights)));
  Ranges windows = equal_ranges(count, linkage_reach);
  for (Range& window : windows)
    window.last = std::min(x.columns(), window.first + 2 * linkage_reach);
  std::vector<std::vector<float>> before(windows.size());
  Matrix profile(x.columns(), 2);
  x.grams(windows, weights.data(), [&](Index w, Aligned<float> gram) {
    const Index size = windows[w].size(), stride = round_up(size, Design::gram_multiple);
    take_controls_out(x.kernels(), loadings, windows[w], gram);
    before[w].resize(size);
    Vector squares(size);
    for (Index s = 0; s < std::min(size, linkage_reach); ++s) {
      for (Index t = s + 1; t < size; ++t) {
        const float square = std::min(1.0f, gram[s * stride + t] * gram[s * stride + t]);
        const float counted = square >= least ? square : 0;
        squares[t] = counted, before[w][t] += counted;
      }
      profile[1][windows[w].first + s] = x.kernels().sum(squares.data() + s + 1, size - s - 1);
    }
  });
  for (Index w = 0; w < length(windows); ++w) {
    for (Index s = 0; s < length(before[w]); ++s) profile[0][windows[w].first + s] += before[w][s];
  }
  return profile;
}

// By dynamic programming.
Ranges blocks_along(const Matrix& profile) {
  const Index p = profile.rows();
  Vector crossing(p + 1);  // at the edge before each column
  double linkage = 0;
  for (Index j = 0; j < p; ++j) {
    crossing[j + 1] = crossing[j] + profile[1][j] - profile[0][j];
    linkage += (1 + profile[0][j] + profile[1][j]) / p;
  }
  Indices positions{0};
  for (Index first = stretch; first + stretch < p; first += stretch) {
    const auto own = crossing.begin() + first;
    positions.push_back(first + (std::min_element(own, own + stretch,
                                                  [](double a, double b) { return a < b - 1e-3; }) -
                                 own));
  }
  positions.push_back(p);
  Vector least(positions.size(), std::numeric_limits<double>::infinity());
  Indices earlier(positions.size());
  least[0] = 0;
  for (Index last = 1; last < length(positions); ++last) {
    for (Index first = last - 1; first >= 0 && positions[last] - positions[first] <= widest;
         --first) {
      const double width = (positions[last] - positions[first]) / unit_width;
      const double cost =
          least[first] + fixed_cost + width * width + crossing[positions[last]] / linkage;
      if (cost < least[last] - 1e-9) least[last] = cost, earlier[last] = first;
    }
  }
  Ranges blocks;
  for (Index last = length(positions) - 1; last > 0; last = earlier[last])
    blocks.push_back({positions[earlier[last]], positions[last]});
  std::reverse(blocks.begin(), blocks.end());
  return blocks;
}

}  // namespace gofar
