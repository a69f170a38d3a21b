#include "inference/kinship.hpp"

#include "common/algebra.hpp"
#include "common/blas.hpp"
#include "common/random.hpp"
#include "design/products.hpp"

namespace gofar::inference {
namespace {

constexpr Index most_axes = 240, axis_entries = 1 << 22, probe_count = 24, probe_size = 48;
constexpr Index most_ridges = 96;    // that share their passes
constexpr double tolerance = 0.05;   // the relative residual at which conjugate gradients end
constexpr double significant = 2.5;  // standard errors of the polygenic variance

Index row_count(const Weights& weights) { return count_nonzero(weights.h); }

}  // namespace

Matrix rows_at(const Design& x, const Matrix& all, const Indices& rows) {
  Matrix out = Matrix::unset(length(rows), all.columns());
  x.runtime().for_each(all.columns(), 4 * length(rows), [&](Index c) {
    for (Index s = 0; s < length(rows); ++s) out[c][s] = all[c][rows[s]];
  });
  return out;
}

Axes::Axes(const Regressions& outcomes, const Chromosomes& chromosomes) : own_(chromosomes.size()) {
  const Design& x = *outcomes.sample.x;
  const Weights& typical = outcomes.typical();
  Index used = 0;
  for (const Indices& one : chromosomes) used += length(one);
  const Index room = std::clamp<Index>(axis_entries / std::max(x.rows(), used), 48, most_axes);
  const Index count = std::max<Index>(1, std::min({room, row_count(typical) / 4, used / 4}));
  // Two steps of subspace iteration, from random signs.
  for (int step = 0; step < 2; ++step) {
    const auto value = [&](Index j, Index v) {
      return step > 0 ? markers[v][j] : Random(j * count + v).uniform() < 0.5 ? 1.0 : -1.0;
    };
    Matrix spanned = x.rough_multiply(Panel<float>(x.runtime(), x.columns(), count, value));
    typical.adjust(spanned);
    Matrix weighted = Matrix::unset(x.rows(), count);
    const auto weigh = [&](const Matrix& columns) {
      x.runtime().for_each(count, 4 * x.rows(), [&](Index v) {
        for (Index i = 0; i < x.rows(); ++i) weighted[v][i] = columns[v][i] / typical.total;
        typical.weigh(weighted[v]);
      });
      return columns_of(weighted);
    };
    const Whitening whitening(cross(x, x.rows(), columns_of(spanned), weigh(spanned)), 1e-10);
    rows = Matrix(x.rows(), count);
    add_product(x, columns_of(spanned), whitening.mixing, rows);
    markers = x.rough_cross(weigh(rows));
  }
  x.runtime().for_each(length(own_), Runtime::heavy, [&](Index c) {
    const Matrix own = rows_at(x, markers, chromosomes[c]);
    own_[c] = cross(x, own.rows(), columns_of(own), columns_of(own));
  });
  others_ = std::max<Index>(1, row_count(typical) - count);
  sizes_.resize(own_.size());
  for (Index c = 0; c < length(own_); ++c) sizes_[c] = length(chromosomes[c]);
}

Kinship Axes::kinship(const std::vector<bool>& is_in) const {
  Vector variances(is_in.begin(), is_in.end());
  const double total = std::inner_product(variances.begin(), variances.end(), sizes_.begin(), 0.0);
  Matrix eigenvectors(rows.columns(), rows.columns());
  for (Index c = 0; c < length(own_); ++c) eigenvectors += (variances[c] /= total) * own_[c];
  Vector values = blas::eigen(eigenvectors);
  const double rest = std::max(0.0, 1 - std::reduce(values.begin(), values.end())) / others_;
  return {std::move(variances), std::move(eigenvectors), std::move(values), rest};
}

// The unknowns are the coefficients over their prior standard deviations.
Vector solve_ridges(const Design& x, const Chromosomes& chromosomes, const Axes& axes,
                    const std::vector<Ridge>& ridges) {
  const Kernels& kernels = x.kernels();
  const Index n = x.rows(), p = x.columns(), count = length(ridges);
  if (count > most_ridges) {
    const auto middle = ridges.begin() + round_up(count / 2, most_ridges / 2);
    Vector first = solve_ridges(x, chromosomes, axes, {ridges.begin(), middle});
    for (double value : solve_ridges(x, chromosomes, axes, {middle, ridges.end()}))
      first.push_back(value);
    return first;
  }
  const auto each = [&](auto body) { x.runtime().for_each(count, 8 * (n + p), body); };
  Vectors sides;
  for (const Ridge& one : ridges) sides.push_back(one.residual);
  Matrix roots = Matrix::unset(p, count), direction = Matrix::unset(p, count),
         eased = Matrix::unset(p, count), residual = x.rough_cross(sides);
  Vector units(count), sizes(count), firsts(count), explained(count);
  each([&](Index v) {
    units[v] = ridges[v].strength / (ridges[v].weights->total + 1e-300);
    std::fill_n(roots[v], p, 0.0), std::fill_n(direction[v], p, 0.0);
    for (Index c = 0; c < length(chromosomes); ++c) {
      for (Index j : chromosomes[c]) roots[v][j] = std::sqrt(ridges[v].kinship->variances[c]);
    }
    kernels.multiply(residual[v], roots[v], residual[v], p);
  });
  for (int step = 0; step < 30; ++step) {
    // The preconditioner undoes the polygenic effect along the axes.
    each([&](Index v) { kernels.multiply(residual[v], roots[v], eased[v], p); });
    Matrix along = cross(x, p, columns_of(axes.markers), columns_of(eased));
    each([&](Index v) {
      const Kinship& own = *ridges[v].kinship;
      Matrix turned = transposed_times(own.eigenvectors, columns_at(along, {v}));
      for (Index a = 0; a < turned.rows(); ++a)
        turned[0][a] *= -own.lost(a, ridges[v].strength) / std::max(own.values[a], 1e-12);
      std::copy_n((own.eigenvectors * turned)[0], along.rows(), along[v]);
      std::fill_n(eased[v], p, 0.0);
    });
    add_product(x, columns_of(axes.markers), along, eased);
    each([&](Index v) {
      for (Index j = 0; j < p; ++j) eased[v][j] = residual[v][j] + roots[v][j] * eased[v][j];
      const double size = kernels.dot(residual[v], 0, eased[v], p),
                   kept = step > 0 ? size / (sizes[v] + 1e-300) : 0;
      for (Index j = 0; j < p; ++j) direction[v][j] = eased[v][j] + kept * direction[v][j];
      sizes[v] = size, firsts[v] = step > 0 ? firsts[v] : size;
    });
    const auto is_solved = [](double size, double first) {
      return size <= tolerance * tolerance * first;
    };
    if (std::equal(sizes.begin(), sizes.end(), firsts.begin(), is_solved)) break;
    const auto value = [&](Index j, Index v) { return units[v] * roots[v][j] * direction[v][j]; };
    Matrix fitted = x.rough_multiply(Panel<float>(x.runtime(), p, count, value));
    each([&](Index v) {
      std::copy_n(ridges[v].weights->times(columns_at(fitted, {v}))[0], n, fitted[v]);
    });
    Matrix image = x.rough_cross(columns_of(fitted));
    each([&](Index v) {
      for (Index j = 0; j < p; ++j) image[v][j] = direction[v][j] + roots[v][j] * image[v][j];
      const double length = sizes[v] / (kernels.dot(direction[v], 0, image[v], p) + 1e-300);
      explained[v] += length * sizes[v] * units[v];
      kernels.add(image[v], 0, -length, nullptr, residual[v], p);
      kernels.add(fitted[v], 0, -length, nullptr, ridges[v].residual, n);
    });
  }
  return explained;
}

bool Shares::are_polygenic() const {
  const double count = length(values);
  double sum = 0, top = 0;
  for (Index k = 0; k < length(values); ++k)
    sum += values[k] / errors[k], top = std::max(top, values[k] / errors[k]);
  return std::max(sum / std::sqrt(count), top - std::log(count) / 2) > significant;
}

Probes::Probes(const Regressions& outcomes, const Chromosomes& chromosomes)
    : vectors(outcomes.sample.rows(), probe_count), outcomes_(outcomes), chromosomes_(chromosomes) {
  Design& x = *outcomes.sample.x;
  std::vector<SparseVector> sums(probe_count);
  Indices used;
  Random random(0);
  for (Index s = 0; s < probe_size * probe_count; ++s) {
    const Indices& own = chromosomes[s % probe_count % length(chromosomes)];
    const Index j = used.emplace_back(own[static_cast<Index>(random.uniform() * length(own))]);
    sums[s % probe_count].append(
        j, (random.uniform() < 0.5 ? 1 : -1) / std::sqrt(probe_size) / x.spread()[j]);
  }
  x.fetch(used);
  x.runtime().for_each(probe_count, Runtime::heavy,
                       [&](Index v) { x.multiply(sums[v], vectors[v]); });
}

// The markers' mean chi-square is 1 + share x rows x linkage. The last is the mean squared
// correlation of two markers, beyond chance.
Shares Probes::shares(const Matrix& residuals) const {
  const Design& x = *outcomes_.sample.x;
  const Index q = residuals.columns();
  const auto mean_product = [&](const Matrix& weighted) {
    double sum = 1e-100;
    for (Index v = 0; v < probe_count; ++v)
      sum += x.kernels().dot(vectors[v], 0, weighted[v], x.rows());
    return sum / probe_count;
  };
  const Matrix weighted = outcomes_.typical().times(vectors);
  Vectors both = columns_of(residuals);
  for (const double* one : columns_of(weighted)) both.push_back(one);
  const Matrix scores = x.rough_cross(both);
  Vector squares(both.size());
  x.runtime().for_each(length(both), 4 * x.columns(), [&](Index v) {
    double count = 0;
    for (const Indices& one : chromosomes_) {
      for (Index j : one) squares[v] += scores[v][j] * scores[v][j], ++count;
    }
    squares[v] /= count;
  });
  const double mean = x.kernels().sum(&squares[q], probe_count) / probe_count + 1e-300;
  Shares found{Vector(q), Vector(q, 1), std::pow(mean_product(weighted), 2) / mean};
  const double linkage = 1 / found.independent_markers - 1.0 / row_count(outcomes_.typical());
  x.runtime().for_each(q, Runtime::heavy, [&](Index k) {
    const Regression& one = outcomes_[k];
    if (linkage <= 0 || one.count == 0) return;
    const double expected =
        one.variance(outcomes_.sample, residuals[k]) * mean_product(one.weights.times(vectors));
    found.values[k] = (squares[k] / expected - 1) / (one.count * linkage);
    found.errors[k] = std::sqrt(2 / linkage) / one.count;
  });
  return found;
}

}  // namespace gofar::inference
