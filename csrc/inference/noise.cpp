#include "inference/noise.hpp"

#include "common/algebra.hpp"
#include "common/random.hpp"
#include "design/products.hpp"

namespace gofar::inference {
namespace {

constexpr Index most_components = 32;
constexpr double least_own_noise = 0.02;  // loadings are too rough for sharper contrasts

// L, for a correlation matrix that is L L' off its diagonal. By subspace iteration.
Matrix noise_loadings(const Design& x, const Matrix& residuals, double count) {
  const Index q = residuals.columns(), width = std::min(q, most_components);
  Random random(0);
  Matrix axes =
      width == q ? identity(q) : matrix_of(q, width, [&](Index, Index) { return random.normal(); });
  Vector sizes;
  for (int step = 0; step < (width == q ? 1 : 4); ++step) {
    Matrix along(residuals.rows(), width);
    add_product(x, columns_of(residuals), axes, along);
    axes = cross(x, residuals.rows(), columns_of(residuals), columns_of(along));
    sizes = orthonormalise(x, axes);
  }
  for (double& size : sizes) size = std::sqrt(size);
  // The eigenvalues for independent outcomes lie between Marchenko and Pastur's bounds.
  const double reach = std::sqrt(q / count), highest = std::pow(1 + reach, 2);
  const bool keeps_all =
      width == q && (sizes[0] > highest || sizes.back() < std::pow(1 - reach, 2));
  const double chance = keeps_all ? sizes.back() : highest, least = keeps_all ? sizes.back() : 1;
  const Index rank =
      std::count_if(sizes.begin(), sizes.end(), [&](double s) { return s > chance; });
  return matrix_of(q, rank,
                   [&](Index k, Index c) { return axes[c][k] * std::sqrt(sizes[c] - least); });
}

}  // namespace

double Noise::precision(Index k) const {
  double sum = own[k];
  for (Index c = 0; c < shared.columns(); ++c) sum -= shared[c][k] * shared[c][k];
  return sum;
}

Vector Noise::along_shared(const SparseVector& loadings) const {
  Vector along(shared.columns());
  for (Index c = 0; c < length(along); ++c) {
    for (Index s = 0; s < loadings.size(); ++s)
      along[c] += shared[c][loadings.index[s]] * loadings.value[s];
  }
  return along;
}

Vector Noise::weighted(const SparseVector& loadings) const {
  Vector out(own.size());
  for (Index s = 0; s < loadings.size(); ++s)
    out[loadings.index[s]] = own[loadings.index[s]] * loadings.value[s];
  const Vector along = along_shared(loadings);
  for (Index c = 0; c < length(along); ++c) {
    for (Index k = 0; k < outcomes(); ++k) out[k] -= along[c] * shared[c][k];
  }
  return out;
}

Matrix Noise::weighted(const Design& x, const Matrix& rows) const {
  Matrix along(rows.rows(), shared.columns()), out(rows.rows(), outcomes());
  add_product(x, columns_of(rows), shared, along);
  add_product(x, columns_of(along), -1 * transposed(shared), out);
  x.runtime().for_each(outcomes(), rows.rows(), [&](Index k) {
    x.kernels().add(rows[k], 0, own[k], nullptr, out[k], rows.rows());
  });
  return out;
}

Scores::Scores(const Design& x, const Noise& noise, Matrix values)
    : kernels_(&x.kernels()),
      noise_(&noise),
      values_(std::move(values)),
      shared_(values_.rows(), noise.shared.columns()) {
  add_product(x, columns_of(values_), noise.shared, shared_);
}

SparseVector Scores::row(Index j) const {
  SparseVector out;
  for (Index k = 0; k < values_.columns(); ++k) out.append(k, values_[k][j]);
  return out;
}

Vector Scores::along(const SparseVector& loadings) const {
  Vectors columns = columns_of(shared_);
  Vector scales = noise_->along_shared(loadings), out(values_.rows());
  for (double& value : scales) value = -value;
  for (Index s = 0; s < loadings.size(); ++s) {
    columns.push_back(values_[loadings.index[s]]);
    scales.push_back(noise_->own[loadings.index[s]] * loadings.value[s]);
  }
  double* sums = out.data();
  kernels_->mix(operands(columns, length(columns)), scales.data(), 0, &sums, 1, 0, length(out));
  return out;
}

void Scores::add(const Vector& column, const SparseVector& loadings, double sign) {
  const auto add_to = [&](double* out, double scale) {
    kernels_->add(column.data(), 0, sign * scale, nullptr, out, length(column));
  };
  const Vector along = noise_->along_shared(loadings);
  for (Index c = 0; c < length(along); ++c) add_to(shared_[c], along[c]);
  for (Index s = 0; s < loadings.size(); ++s) add_to(values_[loadings.index[s]], loadings.value[s]);
}

Noise noise_of(const Design& x, Matrix residuals, double count, std::vector<Shape> shapes) {
  const Index n = residuals.rows(), q = residuals.columns();
  if (q == 1) return {{1.0}, Matrix(1, 0), std::move(shapes)};
  x.runtime().for_each(q, 2 * n, [&](Index k) {
    const double scale = 1 / std::sqrt(1e-300 + x.kernels().dot(residuals[k], 0, residuals[k], n));
    for (Index i = 0; i < n; ++i) residuals[k][i] *= scale;
  });
  const Matrix loadings = noise_loadings(x, residuals, count);
  const Index rank = loadings.columns();
  Vector own(q);
  for (Index k = 0; k < q; ++k) {
    double left = 1;
    for (Index c = 0; c < rank; ++c) left -= loadings[c][k] * loadings[c][k];
    // The second term allows for the loadings' own errors.
    own[k] = 1 / (std::max(left, least_own_noise) + rank / count);
  }
  Matrix shared = matrix_of(q, rank, [&](Index k, Index c) { return own[k] * loadings[c][k]; });
  if (rank > 0)
    shared = shared * with_eigenvalues(transposed_times(loadings, shared),
                                       [](double value) { return 1 / std::sqrt(1 + value); });
  SparseVector common;
  if (rank > 0) common = {count_to(q), {loadings[0], loadings[0] + q}};
  if (squared_norm(common.value) < 1) common = {};
  return {std::move(own), std::move(shared), std::move(shapes), std::move(common)};
}

}  // namespace gofar::inference
