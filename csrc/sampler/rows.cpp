#include "sampler/rows.hpp"

#include <cmath>

#include "common/algebra.hpp"
#include "common/blas.hpp"
#include "design/products.hpp"

namespace gofar {

Rows::Rows(const Design& x, const double* weights, const Columns& controls)
    : x_(&x), total_weight_(x.row_loops().sum(weights)), shares_(weights, weights + x.rows()) {
  x.row_loops().scale(1 / total_weight_, shares_.data());
  controls_ = table(controls.count, [&](Index i, Index c) { return controls[c][i]; });
}

void Rows::add_controls(const Matrix& more) {
  const Index given = controls_.columns();
  controls_ = table(given + more.columns(), [&](Index i, Index c) {
    return c < given ? controls_[c][i] : more[c - given][i];
  });
}

Matrix Rows::weighted(const Matrix& a) const {
  return table(a.columns(), [&](Index i, Index k) { return shares_[i] * a[k][i]; });
}

Matrix Rows::products(const Matrix& a, const Matrix& b) const {
  return cross(*x_, count(), columns_of(a), columns_of(weighted(b)));
}

Vector Rows::own_products(const Matrix& a, const Matrix& b) const {
  Vector means(a.columns());
  x_->runtime().for_each(a.columns(), 8 * count(), [&](Index k) {
    means[k] = x_->row_loops().weighted_dot(a[k], b[k], shares_.data());
  });
  return means;
}

Matrix Rows::times(const Matrix& a, const Matrix& scales) const {
  return plus_product(Matrix(count(), scales.columns()), a, scales);
}

Matrix Rows::plus_product(const Matrix& a, const Matrix& b, const Matrix& scales) const {
  Matrix out = table(a.columns(), [&](Index i, Index k) { return a[k][i]; });
  add_product(*x_, columns_of(b), scales, out);
  return out;
}

Matrix Rows::beyond_controls(const Matrix& a) const {
  return plus_product(a, controls_, -1 * products(controls_, a));
}

Matrix Rows::whitening(const Matrix& a) const {
  if (a.columns() == 0) return {};
  const Whitening found(products(a, a), 1e-8);
  return columns_at(found.mixing, count_to(found.rank));
}

void take_controls_out(const Kernels& kernels, const Matrix& on_controls, Range block,
                       Aligned<float>& gram) {
  const Index size = round_up(block.size(), Design::gram_multiple), count = on_controls.columns();
  if (count == 0) return;
  Aligned<float> own(count * size), negated(own);
  for (Index c = 0; c < count; ++c) {
    for (Index j = 0, s = c * size; j < block.size(); ++j, ++s)
      own[s] = static_cast<float>(on_controls[c][block.first + j]), negated[s] = -own[s];
  }
  kernels.tile_product({own.data(), size, count, 1, size}, negated.data(), size, gram.data());
}

}  // namespace gofar
