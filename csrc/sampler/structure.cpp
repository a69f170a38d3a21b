#include "sampler/structure.hpp"

#include "common/algebra.hpp"
#include "common/random.hpp"
#include "design/products.hpp"

namespace gofar {
namespace {

// A fit's sample is an eighth of the columns, within these bounds.
constexpr Index fewest_sampled = 512, most_sampled = 2048;
constexpr Index at_once = 8, most_directions = 64, iterations = 3;
constexpr double beyond_chance = 1.5;  // times the largest singular value with random signs

// One half of the sample.
struct Half {
  Matrix cross(const Rows& rows, const Matrix& values) const {
    return rows.x().cross(columns, columns_of(rows.weighted(values)));
  }
  Matrix times(const Rows& rows, const Matrix& coefficients) const {
    return rows.beyond_controls(rows.x().multiply(columns, columns_of(coefficients)));
  }

  Indices columns;
};

struct SingularVectors {
  Vector squares;  // of the singular values
  Matrix left, right;
};

// The leading ones of the halves' correlations, by subspace iteration. If `signs` are given, one
// half's rows are multiplied by them, which leaves only what chance gives.
SingularVectors leading(const Rows& rows, const Half& one, const Half& other, const Vector* signs) {
  Random random(1);
  const auto across = [&](const Half& from, const Matrix& coefficients, const Half& to) {
    const Matrix values = from.times(rows, coefficients);
    if (!signs) return to.cross(rows, values);
    const auto flipped = [&](Index i, Index c) { return (*signs)[i] * values[c][i]; };
    return to.cross(rows, rows.beyond_controls(rows.table(at_once, flipped)));
  };
  SingularVectors found;
  found.left =
      matrix_of(length(one.columns), at_once, [&](Index, Index) { return random.normal(); });
  for (Index iteration = 0; iteration < iterations; ++iteration) {
    found.right = across(one, found.left, other);
    orthonormalise(rows.x(), found.right);
    found.left = across(other, found.right, one);
    found.squares = orthonormalise(rows.x(), found.left);
  }
  return found;
}

}  // namespace

Matrix shared_directions(Design& x, Rows rows, Index sampled, double least_share) {
  // The middle tenth is left out, so that no linkage joins the halves.
  const Index p = x.columns(), span = p * 9 / 20;
  const Index size = std::min(span, sampled / 2);
  Half one, other;
  for (Index s = 0; s < size; ++s)
    one.columns.push_back(s * span / size), other.columns.push_back(p - span + s * span / size);
  x.fetch(one.columns), x.fetch(other.columns);
  Random random(0);
  Vector signs(rows.count());
  for (double& sign : signs) sign = random.bits() % 2 ? 1 : -1;

  // Strong directions raise what chance gives, so the search goes on without them. It takes out one
  // half's part alone: to take out the sum would leave the halves opposed.
  Matrix directions(rows.count(), 0);
  while (size > 0 && directions.columns() < std::min(most_directions, rows.count() / 8)) {
    const SingularVectors found = leading(rows, one, other, nullptr);
    double least = std::pow(least_share * size, 2);
    if (!(found.squares[0] > least)) break;
    least = std::max(least,
                     beyond_chance * beyond_chance * leading(rows, one, other, &signs).squares[0]);
    const Index count = std::count_if(found.squares.begin(), found.squares.end(),
                                      [&](double square) { return square > least; });
    if (count == 0) break;
    const Matrix left = one.times(rows, columns_at(found.left, count_to(count)));
    Matrix right = other.cross(rows, left);
    for (Index c = 0; c < count; ++c) {
      for (Index s = 0; s < size; ++s) right[c][s] /= std::sqrt(found.squares[c]);
    }
    directions = side_by_side(directions, left + other.times(rows, right));
    rows.add_controls(rows.times(left, rows.whitening(left)));
  }
  x.keep({});
  return rows.times(directions, rows.whitening(directions));
}

// A step of the power method, in which each predictor counts by the inverse of its LD score. Plain
// weights would turn the directions towards the longest runs of linkage.
Structure structure_of(Design& x, const Rows& rows, const Matrix& profile) {
  const auto weight = [&](Index j) { return 1 / (1 + profile[0][j] + profile[1][j]); };
  // A run of linkage gives a direction about as much variance as its LD score.
  double highest = 0;
  for (Index j = 0; j < x.columns(); ++j) highest = std::max(highest, 1 / weight(j));
  const Matrix rough =
      shared_directions(x, rows, std::clamp(x.columns() / 8, fewest_sampled, most_sampled),
                        (1 + highest) / static_cast<double>(x.columns()));
  if (rough.columns() == 0) return {Matrix(x.columns(), 0), rough, rough};
  Matrix weights = x.rough_cross(columns_of(rows.weighted(rough)));
  for (Index c = 0; c < weights.columns(); ++c) {
    for (Index j = 0; j < x.columns(); ++j) weights[c][j] *= weight(j);
  }
  // In double precision, so that it is the same however X is shared among machines.
  const Matrix values = x.multiply(columns_of(weights));
  const Matrix whitening = rows.whitening(rows.beyond_controls(values));
  Structure made;
  made.weights = weights * whitening;
  made.values = rows.times(values, whitening);
  made.directions = rows.beyond_controls(made.values);
  return made;
}

}  // namespace gofar
