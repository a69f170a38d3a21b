#include "model/merged_rows.hpp"

#include <cmath>
#include <map>
#include <string>
#include <unordered_map>

namespace gofar {
namespace {

constexpr double most_kept_share = 0.5;
// A column that the earlier ones explain but for this share of its squares is rounding error.
constexpr double least_pivot = 1e-13;

Index width_of(const Problem& data) {
  return data.controls.count + data.predictors() + data.outcomes();
}

// Any number of rows that are alike can be merged into width + 1.
bool is_worth_merging(Index rows, Index width) { return rows > width + 1; }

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
Matrix cross_products(const Problem& data, Chosen rows, const double* weights) {
  constexpr Index band = 24;
  const Index width = width_of(data);
  const Kernels& kernels = data.kernels();
  Matrix sums(1 + width, 1 + width), values = Matrix::unset(tile_rows, width), roots(tile_rows, 1);
  Vectors columns = columns_of(values);
  columns.insert(columns.begin(), roots[0]);
  for (Index first = 0; first < rows.count; first += tile_rows) {
    const Chosen part = rows.part({first, std::min(rows.count, first + tile_rows)});
    read(data, part, values);
    for (Index s = 0; s < part.count; ++s) roots[0][s] = std::sqrt(weights[part[s]]);
    for (Index c = 0; c < width; ++c) {
      if (std::isnan(values[c][0])) std::fill_n(values[c], part.count, 0.0);
      kernels.multiply(values[c], roots[0], values[c], part.count);
    }
    data.runtime().for_blocks(1 + width, band, width * tile_rows, [&](Range range) {
      kernels.products(operands(columns, range.last), columns.data() + range.first, range.size(), 0,
                       part.count, sums[range.first], sums.stride());
    });
  }
  return sums;
}

// Those of each column of `train`. Rows that every fold treats alike are summed once for them all.
std::vector<Matrix> cross_products_by_fold(const Problem& data, const Indices& rows,
                                           const Columns& train) {
  std::map<Vector, Indices> by_shares;  // of the row's weight, in each fold
  Vector shares(train.count);
  for (Index i : rows) {
    for (Index f = 0; f < train.count; ++f) shares[f] = train[f][i] / train[0][i];
    by_shares[shares].push_back(i);
  }
  const Index size = 1 + width_of(data);
  const Index at_once = std::clamp<Index>(
      workspace_bytes / (sizeof(double) * size * (size + tile_rows)), 1, most_tasks);
  const Index height = round_up(1 + length(rows) / at_once, tile_rows);
  std::vector<std::pair<const Vector*, Chosen>> parts;
  for (const auto& [own, alike] : by_shares) {
    for (Index first = 0; first < length(alike); first += height)
      parts.emplace_back(&own,
                         Chosen(alike).part({first, std::min(length(alike), first + height)}));
  }
  std::vector<Matrix> sums(train.count, Matrix(size, size));
  for (Index first = 0; first < length(parts); first += at_once) {
    std::vector<Matrix> made(std::min(at_once, length(parts) - first));
    data.runtime().for_each(length(made), Runtime::heavy, [&](Index s) {
      made[s] = cross_products(data, parts[first + s].second, train[0]);
    });
    data.runtime().for_each(size, size * train.count * length(made), [&](Index c) {
      for (Index s = 0; s < length(made); ++s) {
        for (Index f = 0; f < train.count; ++f)
          data.kernels().add(made[s][c], 0, (*parts[first + s].first)[f], nullptr, sums[f][c],
                             c + 1);
      }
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

// Rows of equal weight with these cross products, and the gaps of row `like`. The factor's first
// row holds the means, and Helmert's contrasts spread its others over rows that sum to zero.
Matrix with_same_moments(const Problem& data, Matrix factor, Index like, double& weight) {
  const Index width = width_of(data);
  Matrix out(width + 1, width), example(1, width);
  weight = factor[0][0] / static_cast<double>(width + 1);
  factorise(data.kernels(), factor);
  read(data, {&like, 1}, example);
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

// The rows that have the same outcomes observed. None if merging is impossible, or would save too
// little.
std::vector<Indices> rows_by_gaps(const Problem& data, const double* weights) {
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
  Vectors y(q);  // the outcomes that have gaps
  data.runtime().for_each(q, 4 * n, [&](Index k) {
    const double* own = column_of_y(data, k);
    y[k] = std::isnan(data.kernels().sum(own, n)) ? own : nullptr;
  });
  y.erase(std::remove(y.begin(), y.end(), nullptr), y.end());
  std::string gaps(y.size(), 0);
  Index used = 0, kept = 0;
  for (Index i = 0; i < n; ++i) {
    if (weights[i] == 0) continue;
    for (Index k = 0; k < length(y); ++k) gaps[k] = std::isnan(y[k][i]);
    const auto [position, is_new] = numbers.try_emplace(gaps, length(groups));
    (is_new ? groups.emplace_back() : groups[position->second]).push_back(i);
    ++used;
  }
  for (const Indices& rows : groups) kept += std::min(length(rows), width + 1);
  if (kept > most_kept_share * static_cast<double>(used) || kept * width > most_merged_entries)
    return {};
  return groups;
}

}  // namespace

std::vector<std::unique_ptr<MergedRows>> MergedRows::of_folds(const Problem& data,
                                                              const Columns& train) {
  const std::vector<Indices> alike = rows_by_gaps(data, train[0]);
  if (alike.empty()) return {};
  std::vector<std::vector<Matrix>> sums(alike.size());
  data.runtime().for_each(length(alike), Runtime::heavy, [&](Index g) {
    if (is_worth_merging(length(alike[g]), width_of(data)))
      sums[g] = cross_products_by_fold(data, alike[g], train);
  });
  std::vector<std::unique_ptr<MergedRows>> merged(train.count);
  data.runtime().for_each(train.count, Runtime::heavy, [&](Index f) {
    std::vector<Group> groups(1);
    for (Index g = 0; g < length(alike); ++g) {
      Indices rows;
      std::copy_if(alike[g].begin(), alike[g].end(), std::back_inserter(rows),
                   [&](Index i) { return train[f][i] > 0; });
      if (is_worth_merging(length(rows), width_of(data))) {
        groups.push_back({std::move(rows), std::move(sums[g][f])});
      } else {
        groups[0].rows.insert(groups[0].rows.end(), rows.begin(), rows.end());
      }
    }
    merged[f].reset(new MergedRows(data, std::move(groups), train[f]));
  });
  return merged;
}

MergedRows::MergedRows(const Problem& data, std::vector<Group> groups, const double* given)
    : problem(data) {
  const Index width = width_of(data), controls = data.controls.count, p = data.predictors();
  const Index plain = length(groups[0].rows), n = plain + (length(groups) - 1) * (width + 1);
  Matrix x(n, p);
  y_ = Matrix(n, data.outcomes()), controls_ = Matrix(n, controls), weights.resize(n);
  data.runtime().for_each(length(groups), Runtime::heavy, [&](Index g) {
    const Index first = g == 0 ? 0 : plain + (g - 1) * (width + 1);
    Matrix values(g == 0 ? plain : 0, width);
    if (g == 0) {
      read(data, groups[0].rows, values);
      for (Index s = 0; s < plain; ++s) weights[s] = given[groups[0].rows[s]];
    } else {
      values = with_same_moments(data, std::move(groups[g].cross_products), groups[g].rows[0],
                                 weights[first]);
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
