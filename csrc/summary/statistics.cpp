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

}  // namespace gofar::summary
