#include "summary/statistics.hpp"

#include <cmath>

namespace gofar::summary {

Vector Statistics::known_in(Range variants) const {
  Vector means(traits());
  for (Index k = 0; k < traits(); ++k)
    means[k] =
        std::accumulate(known[k] + variants.first, known[k] + variants.last, 0.0) / variants.size();
  return means;
}

Matrix Statistics::noise_in(Range variants) const {
  const Vector shares = known_in(variants);
  return matrix_of(traits(), traits(), [&](Index k, Index l) {
    return noise[l][k] * (k == l ? 1 : std::sqrt(shares[k] * shares[l]));
  });
}

// An imputed score lacks some of the noise that the other studies predict for it. If they predict a
// share s of a score's variance, the error of that prediction grows by (1 - known) (2 s - 1).
Matrix Statistics::noise_bound_in(Range variants) const {
  const Matrix precision = inverse_from_cholesky(cholesky(noise));
  Matrix bound = noise;
  for (Index k = 0; k < traits(); ++k) {
    const double least = *std::min_element(known[k] + variants.first, known[k] + variants.last);
    const double most = *std::max_element(known[k] + variants.first, known[k] + variants.last);
    bound[k][k] += (1 - least) * std::max(0.0, noise[k][k] - 2 / precision[k][k]);
    // A study that is absent here says nothing of the others' noise.
    for (Index l = 0; l < traits() && most == 0; ++l) {
      if (l != k) bound[k][l] = bound[l][k] = 0;
    }
  }
  return bound;
}

}  // namespace gofar::summary
