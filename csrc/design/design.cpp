#include "design/design.hpp"

#include <cmath>
#include <limits>
#include <numeric>

#include "design/rounded.hpp"

namespace gofar {

Vectors columns_of(const Matrix& matrix) {
  Vectors columns(matrix.columns());
  for (Index k = 0; k < matrix.columns(); ++k) columns[k] = matrix[k];
  return columns;
}

Design::Design(Index rows, Index columns, const DesignSettings& settings)
    : rows_(rows),
      settings_(settings),
      total_weight_(settings.row_weights ? kernels().sum(settings.row_weights, rows) : 0),
      centre_(columns),
      inverse_scale_(columns),
      spread_(columns),
      leftover_(columns) {
  if (const double* given = settings.description) {
    std::copy_n(given, columns, centre_.begin());
    std::copy_n(given + columns, columns, inverse_scale_.begin());
    std::copy_n(given + 2 * columns, columns, spread_.begin());
  }
}

Matrix Design::cross(const Vectors& r) const {
  count_pass();
  return cross_all(r);
}

Matrix Design::multiply(const Vectors& a) const {
  count_pass();
  return multiply_all(a);
}

Design::Screener Design::screener(const Rounded& r) const {
  return [this, &r](Range range, Panel<float>& out) { screen_block(range, r.panel(), out); };
}

void Design::screen(const Rounded& r,
                    const std::function<void(Range, const Panel<float>&)>& body) const {
  count_pass();
  const Ranges blocks = equal_ranges(columns(), screen_block_size(r.panel().vectors()));
  screen(r, blocks, [&](Index b, const Panel<float>& product) { body(blocks[b], product); });
}

void Design::screen(const Rounded& r, const Ranges& blocks,
                    const std::function<void(Index, const Panel<float>&)>& body) const {
  const Index vectors = r.panel().vectors(), size = starts_of(blocks).back();
  const Index cost = size / std::max<Index>(1, length(blocks)) * vectors * column_cost();
  const Screener fill = screener(r);
  runtime().for_each(length(blocks), cost, [&](Index b) {
    Panel<float> product(blocks[b].size(), vectors);
    fill(blocks[b], product);
    body(b, product);
  });
  runtime().count_bytes(size * column_bytes());
}

Index Design::screen_width() const {
  // More would push a block's sums out of the cache, or take over 128 MB.
  constexpr Index strip = Panel<float>::strip_width, most_strips = 8, most_entries = 1 << 25;
  const Index height = std::max(rows_, 4 * screen_block_size(most_strips * strip));
  return strip * std::clamp<Index>(most_entries / (strip * height), 1, most_strips);
}

Rounded Design::rounded(const Vectors& r) const {
  return {runtime(), kernels(), rows_, r, is_wide()};
}

Matrix Design::rough_cross(const Vectors& r) const {
  count_pass();
  return rough_cross(r, equal_ranges(columns(), screen_block_size(length(r))));
}

Matrix Design::rough_multiply(const Panel<float>& a) const {
  count_pass();
  return rough_multiply(a, {{0, columns()}});
}

Matrix Design::rough_cross(const Vectors& r, const Ranges& blocks) const {
  const Indices starts = starts_of(blocks);
  Matrix out = Matrix::unset(starts.back(), length(r));
  for (const Range& own : equal_ranges(length(r), screen_width())) {
    const Vectors some(r.begin() + own.first, r.begin() + own.last);
    const Rounded rounded = this->rounded(some);
    screen(rounded, blocks, [&](Index b, const Panel<float>& product) {
      product.for_entries(blocks[b].size(), [&](Index s, Index v, float value) {
        out[own.first + v][starts[b] + s] =
            value * rounded.sizes()[v] * spread_[blocks[b].first + s];
      });
    });
  }
  return out;
}

Matrix Design::of_standardised(const Panel<float>& a, const Indices& chosen) const {
  Matrix out = Matrix::unset(length(chosen), a.vectors());
  runtime().for_blocks(length(chosen), 256, 4 * a.vectors(), [&](Range range) {
    for (Index v = 0; v < a.vectors(); ++v) {
      for (Index s = range.first; s < range.last; ++s)
        out[v][s] = spread_[chosen[s]] > 0 ? a.at(s, v) / spread_[chosen[s]] : 0;
    }
  });
  return out;
}

Matrix Design::rough_multiply(const Panel<float>& a, const Ranges& blocks) const {
  const Indices chosen = members_of(blocks);
  const Matrix exact = of_standardised(a, chosen);
  return length(chosen) == columns() ? multiply_all(columns_of(exact))
                                     : multiply(chosen, columns_of(exact));
}

void Design::grams(const Ranges& blocks, const double* weights, const TakeGram& take) {
  runtime().for_each(length(blocks), Runtime::heavy, [&](Index b) {
    const Index size = round_up(blocks[b].size(), gram_multiple);
    Aligned<float> out(size * size);
    gram(blocks[b], weights, out.data(), size);
    take(b, std::move(out));
  });
}

void Design::fetch(const Indices& wanted) {
  Indices absent;
  std::copy_if(wanted.begin(), wanted.end(), std::back_inserter(absent),
               [&](Index j) { return !holds(j); });
  if (absent.empty()) return;
  std::sort(absent.begin(), absent.end());
  absent.erase(std::unique(absent.begin(), absent.end()), absent.end());
  fetched_bytes_ += load(absent);
}

void Design::keep(const Indices& wanted) {
  if (fetched_bytes_ > settings_.kept_bytes) {
    std::vector<bool> is_wanted(columns());
    for (Index j : wanted) is_wanted[j] = true;
    for (Index j = 0; j < columns(); ++j) {
      if (!is_wanted[j] && holds(j)) fetched_bytes_ -= unload(j);
    }
  }
  fetch(wanted);
}

void Design::multiply(const SparseVector& a, double* out) const {
  const SparseVector used = a.nonzeros();
  if (std::all_of(used.index.begin(), used.index.end(), [&](Index j) { return holds(j); }))
    return multiply_held(used.index, {used.value.data()}, {out});
  std::copy_n(multiply(Vectors{a.dense(columns()).value.data()})[0], rows_, out);
}

Matrix Design::multiply_sparing(const Vectors& a) const {
  Indices used;
  for (Index j = 0; j < columns(); ++j) {
    if (std::none_of(a.begin(), a.end(), [j](const double* v) { return v[j] != 0; })) continue;
    if (!holds(j)) return multiply(a);
    used.push_back(j);
  }
  Matrix parts(length(used), length(a));
  for (Index v = 0; v < length(a); ++v) {
    for (Index s = 0; s < length(used); ++s) parts[v][s] = a[v][used[s]];
  }
  return multiply(used, columns_of(parts));
}

Matrix Design::multiply(Chosen chosen, const Vectors& a) const {
  Matrix out = Matrix::unset(rows_, length(a));
  std::vector<double*> targets;
  for (Index v = 0; v < length(a); ++v) targets.push_back(out[v]);
  multiply_held(chosen, a, targets);
  return out;
}

void Design::multiply_held(Chosen chosen, const Vectors& a, const std::vector<double*>& out) const {
  runtime().for_each(length(a), 4 * (rows_ + chosen.count), [&](Index v) {
    double constant = 0;
    for (Index s = 0; s < chosen.count; ++s) constant -= a[v][s] * leftover_[chosen[s]];
    row_loops().fill(constant, out[v]);
  });
  add_columns(chosen, a, out);
  runtime().count_bytes(chosen.count * column_bytes());
}

Matrix Design::cross(Chosen chosen, const Vectors& r) const {
  Matrix out(chosen.count, length(r));
  add_products(chosen, r, out);
  runtime().count_bytes(chosen.count * column_bytes());
  runtime().for_each(length(r), 2 * (rows_ + chosen.count), [&](Index v) {
    const double sum = row_loops().sum(r[v]);
    for (Index s = 0; s < chosen.count; ++s) out[v][s] -= leftover_[chosen[s]] * sum;
  });
  return out;
}

Matrix Design::cross_all(const Vectors& r) const { return cross(count_to(columns()), r); }

Matrix Design::multiply_all(const Vectors& a) const { return multiply(count_to(columns()), a); }

void Design::standardise(Index j, double pivot, Moments about_pivot) {
  if (!std::isfinite(about_pivot.second)) {
    centre_[j] = std::numeric_limits<double>::quiet_NaN();
    return;
  }
  const double shift = about_pivot.first / total_weight_, mean = pivot + shift;
  const double variance = std::max(0.0, about_pivot.second / total_weight_ - shift * shift);
  const double spread = std::sqrt(settings_.centre ? variance : variance + mean * mean);
  centre_[j] = settings_.centre ? mean : 0;
  if (spread <= 4 * std::numeric_limits<double>::epsilon() * std::abs(mean)) return;
  inverse_scale_[j] = settings_.scale ? 1 / spread : 1;
  spread_[j] = settings_.scale ? 1 : spread;
}

Index Design::pivot_row() const {
  const double* weights = settings_.row_weights;
  return !weights ? 0 : std::max_element(weights, weights + rows_) - weights;
}

}  // namespace gofar
