#include "inference/regression.hpp"

namespace gofar {

void Regression::image(const Design& x, const SparseVector& a, double* out) const {
  const Kernels& kernels = x.kernels();
  const Index n = x.rows();
  x.multiply(a, out);
  Vector along(free.count), by_group(pooling.size());
  for (Index c = 0; c < free.count; ++c) along[c] = kernels.dot(free[c], 0, out, n);
  kernels.multiply(out, h, out, n);
  if (groups) {
    for (Index i = 0; i < n; ++i) by_group[groups[i]] += out[i];
    for (Index i = 0; i < n; ++i) out[i] -= h[i] * pooling[groups[i]] * by_group[groups[i]];
  }
  for (Index c = 0; c < free.count; ++c) kernels.add(free[c], 0, -along[c], nullptr, out, n);
}

Matrix Regression::gram(const Design& x, const Indices& columns) const {
  constexpr Index width = 12;
  const Index count = length(columns);
  Matrix sums = Matrix::unset(count, count);
  x.runtime().for_blocks(count, width, x.rows() + count * x.column_cost(), [&](Range range) {
    Matrix images = Matrix::unset(x.rows(), range.size());
    for (Index s = range.first; s < range.last; ++s)
      image(x, {{columns[s]}, {1.0}}, images[s - range.first]);
    const Matrix part = x.cross(Chosen(columns).part({0, range.last}), columns_of(images));
    for (Index s = range.first; s < range.last; ++s) {
      for (Index t = 0; t <= s; ++t) sums[s][t] = sums[t][s] = part[s - range.first][t];
    }
  });
  return sums;
}

std::vector<Tails> Regression::tails(const Design& x, const Indices& columns) const {
  const Index n = x.rows();
  const double total = x.kernels().sum(h, n);
  std::vector<Tails> out(columns.size());
  x.runtime().for_blocks(length(columns), 16, 4 * n, [&](Range range) {
    Vector values(n), squares(n);
    for (Index s = range.first; s < range.last; ++s) {
      x.multiply({{columns[s]}, {1.0}}, values.data());
      const double mean = x.kernels().dot(values.data(), 0, h, n) / total;
      for (Index i = 0; i < n; ++i) values[i] -= mean, squares[i] = values[i] * values[i];
      const auto with_squares = [&](const Vector& other) {
        return x.kernels().weighted_dot(squares.data(), other.data(), h, n);
      };
      if (const double second = x.kernels().dot(squares.data(), 0, h, n); second > 0)
        out[s] = Tails({shape.skew * with_squares(values) / std::pow(second, 1.5),
                        shape.kurtosis * with_squares(squares) / (second * second)});
    }
  });
  return out;
}

Vector Regression::normal_scores(const Design& x, const Indices& columns,
                                 const double* scores) const {
  const std::vector<Tails> shapes = tails(x, columns);
  const double least = least_information * x.kernels().sum(h, x.rows());
  Vector out(columns.size());
  x.runtime().for_blocks(length(columns), 16, (4 + 2 * free.count) * x.rows(), [&](Range range) {
    Vector own(x.rows());
    for (Index s = range.first; s < range.last; ++s) {
      image(x, {{columns[s]}, {1.0}}, own.data());
      const double variance = x.cross(Chosen(columns).part({s, s + 1}), {own.data()})[0][0];
      if (variance <= least) continue;
      const double z = scores[s] / std::sqrt(variance);
      out[s] = std::copysign(std::sqrt(shapes[s].square(z)), z);
    }
  });
  return out;
}

}  // namespace gofar
