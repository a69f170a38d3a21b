#include "model/merged_rows.hpp"

#include <cmath>
#include <string>
#include <unordered_map>

namespace gofar {
namespace {

// The merged rows are copies in double, one set for each fold.
constexpr double most_kept_share = 0.5;
constexpr Index most_kept_entries = Index{1} << 22;
// A column that the earlier ones explain but for this share of its squares is rounding error.
constexpr double least_pivot = 1e-13;

Index width_of(const Problem& data) {
  return data.controls.count + data.predictors() + data.outcomes();
}

// How many rows stand for so many alike.
Index merged_count(Index rows, Index width) { return rows > width + 1 ? width + 1 : rows; }

// Only a dense Y is merged.
const double* column_of_y(const Problem& data, Index k) { return data.y.read(k, {}, nullptr); }

// Some rows of the controls, X and Y, side by side.
void read(const Problem& data, Chosen rows, Matrix& out) {
  const Index controls = data.controls.count, p = data.predictors();
  for (Index c = 0; c < out.columns(); ++c) {
    if (c >= controls && c < controls + p) {
      static_cast<const Dense*>(data.design)->read(c - controls, rows.index, rows.count, out[c]);
      continue;
    }
    const double* values = c < controls ? data.controls[c] : column_of_y(data, c - controls - p);
    for (Index s = 0; s < rows.count; ++s) out[c][s] = values[rows[s]];
  }
}

// The weighted cross products of [1, controls, X, Y], as [c][d] for d <= c. Gaps count as zeros.
Matrix cross_products(const Problem& data, const Indices& rows, const double* weights) {
  constexpr Index height = 512, band = 24;
  const Index width = width_of(data);
  const Kernels& kernels = data.kernels();
  Matrix sums(1 + width, 1 + width), values(height, width), roots(height, 1);
  Vectors columns = columns_of(values);
  columns.insert(columns.begin(), roots[0]);
  for (Index first = 0; first < length(rows); first += height) {
    const Chosen part = Chosen(rows).part({first, std::min(length(rows), first + height)});
    read(data, part, values);
    for (Index s = 0; s < part.count; ++s) roots[0][s] = std::sqrt(weights[part[s]]);
    for (Index c = 0; c < width; ++c) {
      if (std::isnan(values[c][0])) std::fill_n(values[c], part.count, 0.0);
      kernels.multiply(values[c], roots[0], values[c], part.count);
    }
    data.runtime().for_blocks(1 + width, band, width * height, [&](Range range) {
      kernels.products(operands(columns, range.last), columns.data() + range.first, range.size(), 0,
                       part.count, sums[range.first], sums.stride());
    });
  }
  return sums;
}

// Cholesky's factor, in place. A column that adds nothing gets a row of zeros.
void factorise(const Kernels& kernels, Matrix& sums) {
  for (Index c = 0; c < sums.columns(); ++c) {
    double* own = sums[c];
    for (Index d = 0; d < c; ++d)
      own[d] = sums[d][d] > 0 ? (own[d] - kernels.dot(own, 0, sums[d], d)) / sums[d][d] : 0;
    const double pivot = own[c] - kernels.dot(own, 0, own, c);
    own[c] = pivot > least_pivot * own[c] ? std::sqrt(pivot) : 0;
  }
}

// Rows of equal weight with the moments of these. The factor's first row holds the means, and
// Helmert's contrasts spread its others over rows that sum to zero.
Matrix with_same_moments(const Problem& data, const Indices& rows, const double* weights,
                         double& weight) {
  const Index width = width_of(data);
  Matrix factor = cross_products(data, rows, weights), out(width + 1, width), example(1, width);
  weight = factor[0][0] / static_cast<double>(width + 1);
  factorise(data.kernels(), factor);
  read(data, {rows.data(), 1}, example);
  for (Index c = 0; c < width; ++c) {
    const double* own = factor[c + 1];
    const double mean = own[0] / factor[0][0];
    double later = 0;
    for (Index i = width; i >= 0; --i) {
      const double size = static_cast<double>(i);
      const double term = 0 < i && i <= c + 1 ? own[i] / std::sqrt(weight * size * (size + 1)) : 0;
      out[c][i] = mean + later - size * term;
      later += term;
    }
    const bool is_ones = c == 0 && data.intercept;
    if (is_ones || std::isnan(example[c][0])) std::fill_n(out[c], width + 1, example[c][0]);
  }
  return out;
}

}  // namespace

std::vector<Indices> MergedRows::alike(const Problem& data, const double* weights) {
  const Index n = data.rows(), q = data.outcomes(), width = width_of(data);
  const auto is_squares = [](const Family* family) { return family->is_sum_of_squares; };
  const auto has_offset = [&] {
    for (Index k = 0; k < data.offset.count; ++k) {
      if (std::any_of(data.offset[k], data.offset[k] + n, [](double x) { return x != 0; }))
        return true;
    }
    return false;
  };
  if (!dynamic_cast<const Dense*>(data.design) || data.design->is_wide() || data.y.is_sparse() ||
      n <= 2 * width || !std::all_of(data.families.begin(), data.families.end(), is_squares) ||
      has_offset())
    return {};
  std::vector<Indices> groups;
  std::unordered_map<std::string, Index> numbers;
  std::string gaps(q, 0);
  Vectors y;
  for (Index k = 0; k < q; ++k) y.push_back(column_of_y(data, k));
  Index used = 0, kept = 0;
  for (Index i = 0; i < n; ++i) {
    if (weights[i] == 0) continue;
    for (Index k = 0; k < q; ++k) gaps[k] = std::isnan(y[k][i]);
    const auto [place, is_new] = numbers.try_emplace(gaps, length(groups));
    (is_new ? groups.emplace_back() : groups[place->second]).push_back(i);
    ++used;
  }
  for (const Indices& rows : groups) kept += merged_count(length(rows), width);
  if (kept > most_kept_share * static_cast<double>(used) || kept * width > most_kept_entries)
    return {};
  return groups;
}

MergedRows::MergedRows(const Problem& data, const std::vector<Indices>& alike, const double* given)
    : problem(data) {
  const Index width = width_of(data), controls = data.controls.count, p = data.predictors();
  std::vector<Indices> groups(1);  // the first has the rows that stay as they are
  for (const Indices& all : alike) {
    Indices rows;
    std::copy_if(all.begin(), all.end(), std::back_inserter(rows),
                 [=](Index i) { return given[i] > 0; });
    if (merged_count(length(rows), width) < length(rows)) {
      groups.push_back(std::move(rows));
    } else {
      groups[0].insert(groups[0].end(), rows.begin(), rows.end());
    }
  }
  const Index plain = length(groups[0]), n = plain + (length(groups) - 1) * (width + 1);
  Matrix x(n, p);
  y_ = Matrix(n, data.outcomes()), controls_ = Matrix(n, controls), weights.resize(n);
  data.runtime().for_each(length(groups), Runtime::heavy, [&](Index g) {
    const Index first = g == 0 ? 0 : plain + (g - 1) * (width + 1);
    Matrix values(g == 0 ? plain : 0, width);
    if (g == 0) {
      read(data, groups[0], values);
      for (Index s = 0; s < plain; ++s) weights[s] = given[groups[0][s]];
    } else {
      values = with_same_moments(data, groups[g], given, weights[first]);
      std::fill_n(&weights[first + 1], width, weights[first]);
    }
    for (Index c = 0; c < width; ++c) {
      double* out = c < controls       ? controls_[c]
                    : c < controls + p ? x[c - controls]
                                       : y_[c - controls - p];
      std::copy_n(values[c], values.rows(), out + first);
    }
  });
  design_ = std::make_unique<Dense>(std::move(x), static_cast<const Dense&>(*data.design));
  problem.design = design_.get();
  problem.y = {view(y_), n}, problem.controls = view(controls_), problem.offset = {};
  problem.category = nullptr;  // a merged row mixes the levels
}

}  // namespace gofar
