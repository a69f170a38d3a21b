#include "inference/candidates.hpp"

#include "common/algebra.hpp"
#include "design/products.hpp"

namespace gofar::inference {
namespace {

constexpr Index imputed_from = 32;          // of the most correlated candidates
constexpr double least_information = 1e-9;  // of a column that the controls do not explain

// With these rows and columns, of which the new ones have any values.
Matrix grown(const Matrix& old, Index rows, Index columns) {
  Matrix out = Matrix::unset(rows, columns);
  for (Index c = 0; c < old.columns(); ++c) std::copy_n(old[c], old.rows(), out[c]);
  return out;
}

}  // namespace

Matrix Candidates::cross(const Vectors& r, Index count) const {
  Matrix out = x_.cross(Chosen(numbers.data(), count), r);
  for (Index s = 0; s < count; ++s) {
    const SparseVector& imputed = own_[s].imputed;
    for (Index t = 0; t < imputed.size(); ++t) {
      for (Index v = 0; v < length(r); ++v) out[v][s] += imputed.value[t] * r[v][imputed.index[t]];
    }
  }
  return out;
}

void Candidates::multiply(const SparseVector& b, double* out) const {
  x_.multiply(b, out);
  for (Index s = 0; s < b.size(); ++s) {
    if (!has(b.index[s])) continue;
    const SparseVector& imputed = own_[position(b.index[s])].imputed;
    for (Index t = 0; t < imputed.size(); ++t)
      out[imputed.index[t]] += b.value[s] * imputed.value[t];
  }
}

Matrix Candidates::columns(Chosen positions) const {
  Matrix out = Matrix::unset(x_.rows(), positions.count);
  for (Index c = 0; c < positions.count; ++c) multiply({{numbers[positions[c]]}, {1.0}}, out[c]);
  return out;
}

Indices Candidates::gaps(Index s, const double* column) const {
  const double* fills = outcomes_.sample.fills;
  const Index j = numbers[s];
  Indices rows;
  if (!fills || fills[j] == std::round(fills[j])) return rows;
  const double value = (fills[j] - x_.centre()[j]) * x_.inverse_scale()[j];
  for (Index i = 0; i < x_.rows(); ++i) {
    if (std::abs(column[i] - value) < 1e-6) rows.push_back(i);
  }
  return rows;
}

// Their own sums, and their products with the candidates before them.
void Candidates::measure(Chosen positions) {
  const Kernels& kernels = x_.kernels();
  const Weights& typical = outcomes_.typical();
  const Index n = x_.rows();
  const double* h = typical.h.data();
  Matrix values = columns(positions), squares = Matrix::unset(n, positions.count);
  for (Index c = 0; c < positions.count; ++c)
    if (own_[positions[c]].imputed.size() == 0)
      own_[positions[c]].gaps = gaps(positions[c], values[c]);
  typical.adjust(values);
  Vectors curvatures;
  for (const Regression& one : outcomes_.all) curvatures.push_back(one.weights.h.data());
  for (Index c = 0; c < positions.count; ++c) kernels.multiply(values[c], values[c], squares[c], n);
  const Matrix plain = gofar::cross(x_, n, columns_of(squares), curvatures);
  const double pairs = outcomes_.sample.pair_sum(h);
  for (Index c = 0; c < positions.count; ++c) {
    Own& own = own_[positions[c]];
    for (Index k = 0; k < outcomes_.size(); ++k) {
      const Weights& weights = outcomes_[k].weights;
      const double left = plain[k][c] - weights.pooled_information(values[c]);
      information[k][positions[c]] = left > least_information * weights.total ? left : 0;
    }
    const auto mean = [&](const double* by) {
      return kernels.weighted_dot(squares[c], by, h, n) / typical.total;
    };
    const double second = kernels.dot(squares[c], 0, h, n) / typical.total + 1e-100;
    own.shape = {mean(values[c]) / std::pow(second, 1.5), mean(squares[c]) / (second * second)};
    kernels.multiply(values[c], h, squares[c], n);
    if (pairs > 0)
      own.intraclass = std::min(1.0, outcomes_.sample.pair_sum(squares[c]) / (pairs * second));
    typical.weigh(values[c]);
  }
  const Matrix products = cross(columns_of(values), positions[positions.count - 1] + 1);
  for (Index c = 0; c < positions.count; ++c) {
    const Index s = positions[c];
    for (Index t = 0; t <= s; ++t) gram[s][t] = gram[t][s] = products[c][t] / typical.total;
  }
}

void Candidates::extend(const Indices& more) {
  const Index first = size(), count = first + length(more);
  for (Index j : more) positions_[j] = size(), numbers.push_back(j);
  own_.resize(count);
  gram = grown(gram, count, count), information = grown(information, count, outcomes_.size());
  measure_from(first);
}

void Candidates::measure_from(Index first) {
  // The blocks that have the most products come first.
  const Ranges blocks = equal_ranges(size() - first, 12);
  const Indices positions = count_to(size());
  x_.runtime().for_each(length(blocks), 12 * (x_.rows() + size() * x_.column_cost()), [&](Index b) {
    const Range own = blocks[length(blocks) - 1 - b];
    measure({&positions[first + own.first], own.size()});
  });
}

// By least squares on the rows that have a value, from candidates that have values in its gaps.
SparseVector Candidates::imputation(Index s, const Region& region) const {
  Indices order = count_to(size());
  const auto closeness = [&](Index t) { return t == s ? 2 : std::abs(region.correlations[s][t]); };
  std::stable_sort(order.begin(), order.end(),
                   [&](Index t, Index u) { return closeness(t) > closeness(u); });
  order.resize(std::min(size(), std::min(imputed_from, x_.rows() / 20) + 1));
  while (closeness(order.back()) < 0.1) order.pop_back();
  Matrix values = columns(order);
  const Indices& rows = own_[s].gaps;
  Matrix in_gaps =
      matrix_of(length(rows), length(order), [&](Index i, Index c) { return values[c][rows[i]]; });
  for (Index c = 0; c < length(order); ++c) {
    const Indices& own = own_[order[c]].gaps;
    const auto is_gap = [&](Index i) { return std::binary_search(own.begin(), own.end(), i); };
    if (c > 0 && 2 * std::count_if(rows.begin(), rows.end(), is_gap) > length(rows))
      std::fill_n(values[c], x_.rows(), 0.0);
    for (Index i : rows) values[c][i] = 0;
  }
  // With the predictor itself first, the first column of the inverse has its slopes on the others.
  Matrix products = gofar::cross(x_, x_.rows(), columns_of(values), columns_of(values));
  for (Index c = 0; c < length(order); ++c) products[c][c] += 1;
  const Matrix inverse = inverse_from_cholesky(cholesky(std::move(products)));
  const Matrix errors = in_gaps * columns_at(inverse, {0});
  SparseVector imputed;
  for (Index i = 0; i < length(rows); ++i) imputed.append(rows[i], -errors[0][i] / inverse[0][0]);
  return imputed;
}

bool Candidates::impute(const Region& region) {
  Indices chosen;
  for (Index s = 0; s < size(); ++s) {
    double square = 0;
    for (Index k = 0; k < outcomes_.size(); ++k) square += std::pow(region.scores[k][s], 2) - 1;
    if (own_[s].imputed.size() == 0 && length(own_[s].gaps) * square > x_.rows())
      chosen.push_back(s);
  }
  std::vector<SparseVector> found(chosen.size());
  x_.runtime().for_each(length(chosen), Runtime::heavy,
                        [&](Index c) { found[c] = imputation(chosen[c], region); });
  for (Index c = 0; c < length(chosen); ++c) own_[chosen[c]].imputed = std::move(found[c]);
  if (!chosen.empty()) measure_from(chosen[0]);
  return !chosen.empty();
}

double Candidates::alike_in_groups() const {
  double sum = 0;
  for (const Own& own : own_) sum += own.intraclass;
  return sum / std::max<Index>(1, size());
}

Region Candidates::region(const Matrix& products, const Matrix& information,
                          const Vector& variances, const Matrix& scores,
                          const std::vector<SparseVector>& taken) const {
  Region made{numbers, Matrix::unset(size(), size()), Matrix(size(), length(variances)), {}, {},
              {}};
  Vector scales = diagonal(products);
  for (double& value : scales) value = value > least_information ? 1 / std::sqrt(value) : 0;
  x_.runtime().for_each(size(), 2 * size(), [&](Index s) {
    for (Index t = 0; t < size(); ++t)
      made.correlations[s][t] = s == t ? 1 : products[s][t] * scales[s] * scales[t];
  });
  made.errors = matrix_of(size(), length(variances), [&](Index s, Index k) {
    return information[k][s] * scales[s] > 0 ? std::sqrt(variances[k] / information[k][s]) : 0;
  });
  x_.runtime().for_each(length(variances), 50 * size(), [&](Index k) {
    const double* errors = made.errors[k];
    for (Index t = 0; t < taken[k].size(); ++t) {
      const auto found = positions_.find(taken[k].index[t]);
      if (found == positions_.end() || errors[found->second] == 0) continue;
      x_.kernels().add(made.correlations[found->second], 0,
                       taken[k].value[t] / errors[found->second], nullptr, made.scores[k], size());
    }
    for (Index s = 0; s < size(); ++s) made.scores[k][s] += scores[k][s] * errors[s] / variances[k];
  });
  for (const Own& own : own_) made.shapes.push_back(own.shape);
  return made;
}

}  // namespace gofar::inference
