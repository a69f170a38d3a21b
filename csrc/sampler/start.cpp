#include "sampler/start.hpp"

#include "common/algebra.hpp"
#include "common/blas.hpp"
#include "design/products.hpp"

namespace gofar {
namespace {

constexpr Index leader_count = 300;  // the predictors whose scores give the first loadings
constexpr Index rotations = 50;
constexpr double most_explained = 0.8;

// The leading right singular vectors of the largest rows, each with its largest entry positive. The
// scores count in units of their `errors`.
Matrix leading_loadings(const Design& x, const Matrix& scores, const Vector& errors, Index rank) {
  const Index outcomes = length(errors);
  Vector largest(scores.rows());
  x.runtime().for_each(scores.rows(), 4 * outcomes, [&](Index j) {
    for (Index k = 0; k < outcomes; ++k)
      largest[j] = std::max(largest[j], std::abs(scores[k][j]) / errors[k]);
  });
  Indices order = count_to(scores.rows());
  const Index count = std::min(leader_count, scores.rows());
  std::partial_sort(order.begin(), order.begin() + count, order.end(), [&](Index a, Index b) {
    return std::pair(-largest[a], a) < std::pair(-largest[b], b);
  });
  const Matrix leaders =
      matrix_of(count, outcomes, [&](Index s, Index k) { return scores[k][order[s]] / errors[k]; });
  Matrix vectors = transposed_times(leaders, leaders);
  blas::eigen(vectors);
  return matrix_of(outcomes, rank, [&](Index k, Index l) {
    const auto [low, high] = std::minmax_element(vectors[l], vectors[l] + outcomes);
    return *low + *high < 0 ? -vectors[l][k] : vectors[l][k];
  });
}

// Kaiser's rotation, towards loadings that are either large or near zero.
Matrix varimax(const Matrix& V) {
  Matrix rotated = V;
  for (Index rotation = 0; rotation < rotations && V.columns() > 1; ++rotation) {
    // The small term in the loadings themselves keeps the gradient at full rank.
    const Matrix gradient = transposed_times(
        V, matrix_of(V.rows(), V.columns(), [&](Index k, Index l) {
          return (rotated[l][k] * rotated[l][k] - 0.999 / V.rows()) * rotated[l][k];
        }));
    rotated = V * gradient *
              with_eigenvalues(transposed_times(gradient, gradient),
                               [](double value) { return 1 / std::sqrt(std::max(value, 1e-20)); });
  }
  return rotated;
}

}  // namespace

// A score's variance is the noise's, plus what its predictor's neighbours explain.
Prior first_prior(const Design& x, const Matrix& scores, const Matrix& noise, double rows,
                  Vector limits, Index max_rank) {
  const Index p = scores.rows(), q = noise.rows();
  const double* ld_scores = scores[q];
  const Index usable = p - std::count(ld_scores, ld_scores + p, 0.0);
  const double mean_ld_score =
      std::max(1.0, x.kernels().sum(ld_scores, p) / std::max<Index>(1, usable));
  Vectors of_outcomes = columns_of(scores);
  of_outcomes.pop_back();
  const Matrix explained =
      1 / mean_ld_score * (cross(x, p, of_outcomes, of_outcomes) - usable / rows * noise);
  Vector errors = diagonal(noise);
  for (double& error : errors) error = error > 0 ? std::sqrt(error) : 1;
  Matrix V = varimax(leading_loadings(x, scores, errors, std::min({max_rank, usable, q - 1})));
  for (Index l = 0; l < V.columns(); ++l) {
    x.kernels().multiply(V[l], errors.data(), V[l], q);
    const double size = std::sqrt(x.kernels().dot(V[l], 0, V[l], q));
    for (Index k = 0; k < q; ++k) V[l][k] /= size;
  }
  const auto own = [&](Index k) {
    return std::min(std::max(explained[k][k], 1 / rows), most_explained);
  };
  Vector sizes = diagonal(transposed_times(V, explained * V));
  for (Index l = 0; l < V.columns(); ++l) {
    double most = 0;
    for (Index k = 0; k < q; ++k) most += own(k) * std::abs(V[l][k]);
    sizes[l] = std::min(std::max(sizes[l], 1 / rows), most) / 2;
  }
  for (Index k = 0; k < q; ++k) sizes.push_back(own(k) / 2);
  return {std::move(V), std::move(sizes), std::move(limits), usable, rows};
}

}  // namespace gofar
