#include "inference/genome.hpp"

#include "inference/mixed_model.hpp"

namespace gofar::inference {
namespace {

// Log evidences: of an effect that is surely there, and of one that no polygenic noise would give.
constexpr double sure_evidence = 5, strong_evidence = 50;

// There are none unless the outcomes are polygenic.
Maps map_chromosomes(const Regressions& outcomes, const Request& request,
                     const Chromosomes& chromosomes, const Screening& draft, double coverage) {
  Design& x = *outcomes.sample.x;
  const Probes probes(outcomes, chromosomes);
  const std::vector<SparseVector> strong = draft.found().coefficients(strong_evidence);
  const Matrix residuals = draft.residuals(strong);
  const Shares shares = probes.shares(residuals);
  if (!shares.are_polygenic()) return {};
  const MixedModel model(outcomes, chromosomes, probes, shares, residuals);
  Maps maps;
  std::vector<Region> regions;
  double total = 0;
  for (Index c = 0; c < length(chromosomes); ++c) {
    Indices allowed;
    std::copy_if(chromosomes[c].begin(), chromosomes[c].end(), std::back_inserter(allowed),
                 [&](Index j) { return request.weights[j] > 0; });
    if (allowed.empty()) continue;
    Region& region = regions.emplace_back(model.region(c, allowed, request.weights, strong));
    total += region.share = set_prior(region, allowed, request.weights);
    maps.emplace_back(std::move(allowed), FineMap{});
  }
  for (Region& region : regions) region.share /= total;
  const FineMapper found(x, std::move(regions), model.noise,
                         factors_of(request, outcomes, model.variances));
  // A few effects can pass for a polygenic one, and are found better without it.
  const std::vector<SparseVector> sure = found.coefficients(sure_evidence);
  Indices used;
  for (const SparseVector& own : sure) used.insert(used.end(), own.index.begin(), own.index.end());
  x.keep(used);
  if (!probes.shares(draft.residuals(sure)).are_polygenic()) return {};
  std::vector<FineMap> own = found.maps(coverage);
  for (Index r = 0; r < length(own); ++r) maps[r].second = std::move(own[r]);
  return maps;
}

}  // namespace

Maps map_genome(const Regressions& outcomes, const Request& request, const Chromosomes& chromosomes,
                double coverage) {
  Screening screening(outcomes, request, !chromosomes.empty());
  if (!chromosomes.empty()) {
    Maps maps = map_chromosomes(outcomes, request, chromosomes, screening, coverage);
    if (!maps.empty()) return maps;
    screening.finish();
  }
  return {{request.predictors, screening.map(coverage)}};
}

}  // namespace gofar::inference
