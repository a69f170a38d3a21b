#include "model/incidence.hpp"

#include <cmath>

namespace gofar {
namespace {

// (1 - exp(-x)) / x. Nearly every x is small.
double chance_per_hazard(double x) {
  if (x > 0.01) return -std::expm1(-x) / x;
  return 1 - x * (1. / 2 - x * (1. / 6 - x * (1. / 24 - x * (1. / 120 - x * (1. / 720)))));
}

}  // namespace

Matrix cumulative_incidence(const Runtime& runtime, const Matrix& hazards, const Matrix& jumps,
                            const Indices& firsts, const Indices& ends) {
  const Index causes = hazards.rows();
  Matrix chances(causes * length(ends), hazards.columns());
  runtime.for_each(hazards.columns(), 10 * causes * (1 + jumps.columns()), [&](Index i) {
    double event_free = 1, *own = chances[i];
    for (Index e = 0, t = firsts[i]; e < length(ends); ++e, own += causes) {
      if (e > 0) std::copy_n(own - causes, causes, own);
      for (; t < ends[e]; ++t) {
        double total = 0;
        for (Index k = 0; k < causes; ++k) total += hazards[i][k] * jumps[t][k];
        const double per_hazard = chance_per_hazard(total);
        for (Index k = 0; k < causes; ++k)
          own[k] += event_free * per_hazard * hazards[i][k] * jumps[t][k];
        event_free *= std::max(0.0, 1 - per_hazard * total);
      }
    }
  });
  return chances;
}

}  // namespace gofar
