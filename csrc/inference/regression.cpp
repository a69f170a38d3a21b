#include "inference/regression.hpp"

#include "common/algebra.hpp"
#include "design/products.hpp"

namespace gofar::inference {
namespace {

Shape shape_of(const Sample& sample, const double* r, const Weights& weights) {
  double second = 0, third = 0, fourth = 0, expected = 0;
  for (Index i = 0; i < sample.rows(); ++i) {
    const double own = r[i] * sample.per_count[i], square = own * r[i];
    second += square, third += square * own, fourth += square * own * own;
    expected += weights.h[i] * weights.h[i] * sample.per_count[i];
  }
  if (!(second > 0 && weights.total > 0)) return {};
  return {third / std::pow(second, 1.5),
          fourth / (second * second) - 3 * expected / (weights.total * weights.total)};
}

}  // namespace

Vector Sample::group_sums(const double* values) const {
  Vector sums(group_count);
  for (Index i = 0; i < rows() && groups; ++i) sums[groups[i]] += values[i];
  return sums;
}

double Sample::pair_sum(const double* values) const {
  if (!groups) return 0;
  const double own = x->kernels().weighted_dot(values, values, per_count, rows());
  const double pairs = squared_norm(group_sums(values)) - own;
  return pairs > 1e-9 * own ? pairs : 0;
}

Weights::Weights(const Sample& sample, Vector curvatures, double between)
    : h(std::move(curvatures)),
      total(std::reduce(h.begin(), h.end())),
      between(between),
      trace(total),
      sample_(&sample),
      pooling_(sample.group_sums(h.data())) {
  const Index n = sample.rows(), count = length(sample.controls);
  for (double& value : pooling_) value = between / (1 + between * value);
  for (Index i = 0; i < n && between > 0; ++i)
    trace -= pooling_[sample.groups[i]] * h[i] * h[i] * sample.per_count[i];
  if (count == 0) return;
  Matrix weighted = Matrix::unset(n, count);
  for (Index c = 0; c < count; ++c)
    std::copy_n(sample.controls[c], n, weighted[c]), weigh(weighted[c]);
  Matrix information = cross(*sample.x, n, sample.controls, columns_of(weighted));
  for (Index c = 0; c < count; ++c) information[c][c] += 1e-11 * information[c][c] + 1e-100;
  inverse_ = inverse_from_cholesky(cholesky(std::move(information)));
}

void Weights::pool(double* weighted) const {
  if (between == 0) return;
  const Vector sums = sample_->group_sums(weighted);
  for (Index i = 0; i < length(h); ++i)
    weighted[i] -= h[i] * pooling_[sample_->groups[i]] * sums[sample_->groups[i]];
}

void Weights::weigh(double* column) const {
  sample_->x->kernels().multiply(column, h.data(), column, length(h));
  pool(column);
}

void Weights::adjust(Matrix& columns) const {
  if (sample_->controls.empty()) return;
  const Design& x = *sample_->x;
  Matrix weighted = Matrix::unset(length(h), columns.columns());
  x.runtime().for_each(columns.columns(), 4 * length(h), [&](Index v) {
    std::copy_n(columns[v], length(h), weighted[v]), weigh(weighted[v]);
  });
  const Matrix along = cross(x, length(h), sample_->controls, columns_of(weighted));
  add_product(x, sample_->controls, -1 * (inverse_ * along), columns);
}

Matrix Weights::times(Matrix columns) const {
  adjust(columns);
  sample_->x->runtime().for_each(columns.columns(), 4 * length(h),
                                 [&](Index v) { weigh(columns[v]); });
  return columns;
}

Vector Weights::profiled(Vector weighted) const {
  pool(weighted.data());
  if (sample_->controls.empty()) return weighted;
  const Design& x = *sample_->x;
  Matrix part(length(h), 1);
  add_product(x, sample_->controls,
              inverse_ * cross(x, length(h), sample_->controls, {weighted.data()}), part);
  weigh(part[0]);
  x.kernels().add(part[0], 0, -1, nullptr, weighted.data(), length(h));
  return weighted;
}

double Weights::pooled_information(const double* column) const {
  if (between == 0) return 0;
  Vector sums(pooling_.size());
  for (Index i = 0; i < length(h); ++i) sums[sample_->groups[i]] += h[i] * column[i];
  return sample_->x->kernels().weighted_dot(sums.data(), sums.data(), pooling_.data(),
                                            length(sums));
}

double Regression::variance(const Sample& sample, const double* residual, double effects) const {
  const double squares =
      sample.x->kernels().weighted_dot(residual, residual, sample.per_count, sample.rows());
  const double freedom =
      std::max(1e-3, count - length(sample.controls) - effects) / std::max(count, 1e-3);
  return std::max(floor, squares / (freedom * weights.trace + 1e-300));
}

Regression regression_of(const Sample& sample, const double* residuals, const double* curvatures,
                         const double* fitted, double floor) {
  const Kernels& kernels = sample.x->kernels();
  const Index n = sample.rows();
  Vector h(n), r(n), y(n);
  double count = 0;
  for (Index i = 0; i < n; ++i) {
    if (!(curvatures[i] > 0)) continue;
    h[i] = curvatures[i], r[i] = residuals[i], count += sample.weights[i];
    y[i] = r[i] + (fitted ? h[i] * fitted[i] : 0);
  }
  Weights weights(sample, h, 0);
  // Each group has a random intercept, whose variance is found from its pairs of rows.
  if (const double pairs = sample.pair_sum(h.data()); pairs > 0) {
    const auto mean_square = [&](const Vector& v) {
      return kernels.weighted_dot(v.data(), v.data(), sample.per_count, n) / weights.total;
    };
    const double whole = std::max({floor, mean_square(r), 1e-300}),
                 shared = sample.pair_sum(r.data()) / pairs;
    const double own = std::max(whole - shared * mean_square(h), whole / 50);
    // The fit may have taken the groups' noise for signal, so its part is put back.
    const double most = std::max(shared, sample.pair_sum(weights.profiled(y).data()) / pairs);
    weights = Weights(sample, h, most / own), floor *= own / whole;
  }
  const Shape shape = shape_of(sample, r.data(), weights);
  y = weights.profiled(std::move(y));
  Regression made{std::move(weights), std::move(y), count, floor, shape};
  // The rest is rounding error.
  made.floor = std::max({floor, 1e-9 * made.variance(sample, made.r.data()), 1e-20});
  return made;
}

Regressions::Regressions(const Sample& sample, std::vector<Regression> given)
    : sample(sample), all(std::move(given)) {
  if (size() == 1) return;
  Vector h(sample.rows());
  double between = 0;
  for (const Regression& one : all) {
    const Weights& own = one.weights;
    sample.x->kernels().add(own.h.data(), 0, 1 / (own.total * size() + 1e-300), nullptr, h.data(),
                            length(h));
    between += own.between * own.total / size();
  }
  mean_.emplace(sample, std::move(h), between);
}

std::vector<Shape> Regressions::shapes() const {
  std::vector<Shape> shapes;
  for (const Regression& one : all) shapes.push_back(one.shape);
  return shapes;
}

}  // namespace gofar::inference
