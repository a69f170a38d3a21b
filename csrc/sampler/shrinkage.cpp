#include "sampler/shrinkage.hpp"

#include "common/algebra.hpp"

namespace gofar {

// Ledoit and Wolf's intensity: the correlations' sampling variances over their squares. A variance
// is that of a product of two normals, so the intensity is at least 1 / freedom.
Matrix shrunk_correlations(const Matrix& sample, double freedom, double share) {
  const Index q = sample.rows();
  double squares = 0, variances = 0;
  for (Index k = 0; k < q; ++k) {
    for (Index l = 0; l < k; ++l) {
      const double square = sample[k][l] * sample[k][l];
      squares += square, variances += (1 + square) / freedom;
    }
  }
  const double kept = 1 - share * (squares > variances ? variances / squares : 1);
  return matrix_of(q, q, [&](Index k, Index l) { return k == l ? 1 : kept * sample[l][k]; });
}

}  // namespace gofar
