#include "search/hidden.hpp"

#include <cmath>
#include <random>

#include "design/products.hpp"

namespace gofar {
namespace {

constexpr int subspace_iterations = 3;

// The largest eigenvalue of the correlations of q independent outcomes in n rows is above this
// about one time in a hundred (Johnstone, 2001).
double noise_edge(double n, double q) {
  const double sum = std::sqrt(n) + std::sqrt(q);
  return (sum * sum + 2 * sum * std::cbrt(1 / std::sqrt(n) + 1 / std::sqrt(q))) / n;
}

Matrix scaled_rows(Matrix values, const Vector& scales, const Kernels& kernels) {
  for (Index c = 0; c < values.columns(); ++c)
    kernels.multiply(values[c], scales.data(), values[c], values.rows());
  return values;
}

// Residuals with their rows and then their columns brought to one size. Without the first, a row
// that is merely noisy would look like a factor.
struct Standardised {
  explicit Standardised(const Model& model)
      : x(*model.problem().design),
        residuals(columns_of(model.residual())),
        row_scales(x.rows()),
        column_scales(residuals.size()),
        constant(x.rows()) {
    scale_columns(model.inverse_row_weights());
    Vector squares(x.rows());
    x.runtime().for_blocks(x.rows(), 1024, 2 * length(residuals), [&](Range rows) {
      for (Index k = 0; k < length(residuals); ++k) {
        const double *r = residuals[k], square = column_scales[k] * column_scales[k];
        for (Index i = rows.first; i < rows.last; ++i) squares[i] += square * r[i] * r[i];
      }
    });
    for (Index i = 0; i < x.rows(); ++i) {
      squares[i] = squares[i] > 0 ? model.fold().train[i] / squares[i] : 0;
      row_scales[i] = std::sqrt(squares[i]);
    }
    scale_columns(squares.data());
    if (!model.problem().intercept) return;
    x.kernels().multiply(row_scales.data(), model.fold().train, constant.data(), x.rows());
    const double norm = std::sqrt(squared_norm(constant));
    for (double& value : constant) value = norm > 0 ? value / norm : 0;
  }

  void scale_columns(const double* weights) {
    x.runtime().for_each(length(residuals), x.rows(), [&](Index k) {
      const double squares =
          x.kernels().weighted_dot(residuals[k], residuals[k], weights, x.rows());
      column_scales[k] = squares > 0 ? 1 / std::sqrt(squares) : 0;
    });
  }

  // The product with these loadings, under any scales for the rows.
  Matrix times(const Matrix& loadings, const Vector& scales) const {
    Matrix out(x.rows(), loadings.columns());
    add_product(x, residuals, scaled_rows(loadings, column_scales, x.kernels()), out);
    return scaled_rows(std::move(out), scales, x.kernels());
  }

  Matrix transposed_times(Matrix scores) const {
    for (Index c = 0; c < scores.columns(); ++c) {
      const double along = x.kernels().dot(scores[c], 0, constant.data(), x.rows());
      x.kernels().add(constant.data(), 0, -along, nullptr, scores[c], x.rows());
    }
    scores = scaled_rows(std::move(scores), row_scales, x.kernels());
    return scaled_rows(cross(x, x.rows(), residuals, columns_of(scores)), column_scales,
                       x.kernels());
  }

  const Design& x;
  Vectors residuals;
  Vector row_scales, column_scales;
  // The direction of the intercepts' errors, which the quiet rows would otherwise seem to share.
  Vector constant;
};

}  // namespace

Matrix hidden_factors(const Model& model) {
  const Standardised errors(model);
  const Design& x = errors.x;
  const Index q = length(errors.residuals), width = std::min(q, most_hidden_factors);
  Matrix loadings(q, width);
  std::mt19937 bits;
  for (Index c = 0; c < width; ++c) {
    for (Index k = 0; k < q; ++k) loadings[c][k] = width == q ? c == k : bits() % 2 - 0.5;
  }
  Vector squares;  // of the eigenvalues
  for (int iteration = 0; iteration < (width == q ? 1 : subspace_iterations); ++iteration) {
    loadings = errors.transposed_times(errors.times(loadings, errors.row_scales));
    squares = orthonormalise(x, loadings);
  }
  const double varying = std::max<double>(1, count_nonzero(errors.column_scales));
  const double edge = noise_edge(std::max(1.0, model.row_weight() - 1), varying);
  Matrix kept(q, std::count_if(squares.begin(), squares.end(),
                               [=](double square) { return square > edge * edge; }));
  for (Index c = 0; c < kept.columns(); ++c) std::copy_n(loadings[c], q, kept[c]);
  Vector roots(x.rows());
  for (Index i = 0; i < x.rows(); ++i) roots[i] = std::sqrt(model.inverse_row_weights()[i]);
  return errors.times(kept, roots);
}

}  // namespace gofar
