#include "summary/loci.hpp"

#include "inference/screening.hpp"
#include "model/model.hpp"
#include "summary/stepwise.hpp"

namespace gofar::summary {
namespace {

using namespace inference;

constexpr Index most_starts = 8;     // of one factor's effects in a window
constexpr double least_known = 0.3;  // of an imputed score, for it to stand for its variant
// The variance of a panel's correlations, over what it would be for normal values. In human
// genotypes that is 1 for unlinked variants, and 2 or more for tightly linked ones: those differ in
// few people, who often carry the rarer allele.
constexpr double error_of_genotypes = 1.5;

Window window_from(const Linkage& linkage, Index b) {
  const auto centre = [&](Index c) { return linkage.block(c).first + linkage.block(c).size() / 2; };
  return {linkage.span(b, b + 1),
          {b > 0 ? centre(b) : 0, b + 2 < linkage.blocks() ? centre(b + 1) : linkage.variants()},
          {}};
}

// A large imputed score is scaled up to what unit variance gives, or its variant could never be the
// cause. A small one is not, since that would only add noise.
double scaled_up(double score, double known) {
  const double share = score * score / (score * score + known * strong_square / 2);
  return score * (1 + share * (1 / std::sqrt(known) - 1));
}

Region region_of(const Statistics& given, Range variants, Matrix correlations,
                 const Vector& variances) {
  Region region;
  region.candidates = members_of({variants}), region.correlations = std::move(correlations);
  region.scores = region.errors = Matrix(variants.size(), given.traits());
  region.shapes.resize(variants.size());
  for (Index s = 0; s < variants.size(); ++s) {
    const Index j = variants.first + s, b = given.linkage.block_of(j);
    for (Index k = 0; k < given.traits(); ++k) {
      const double known = std::max<double>(given.known[k][j], least_known),
                   size = given.sizes[k][b];
      region.scores[k][s] = scaled_up(given.scores[k][j], known) / std::sqrt(variances[k]);
      region.errors[k][s] = size > 0 ? std::sqrt(variances[k] / (known * size)) : 0;
    }
  }
  return region;
}

// In standard errors, each with its largest effects in the region.
std::vector<Factor> factors_in(const Region& region, const Matrix& U, const Matrix& V) {
  std::vector<Factor> factors;
  for (Index l = 0; l < V.columns(); ++l) {
    Factor factor;
    for (Index k = 0; k < V.rows(); ++k) {
      const double error = region.errors[k][region.size() / 2];
      if (V[l][k] != 0 && error > 0) factor.loadings.append(k, V[l][k] / error);
    }
    const double least = 1 / std::sqrt(squared_norm(factor.loadings.value));
    Indices order = region.candidates;
    std::stable_sort(order.begin(), order.end(),
                     [&](Index i, Index j) { return std::abs(U[l][i]) > std::abs(U[l][j]); });
    order.resize(std::min(length(order), most_starts));
    for (Index j : order) {
      if (std::abs(U[l][j]) > least) factor.sizes.append(j, U[l][j]);
    }
    if (factor.loadings.size() > 0) factors.push_back(std::move(factor));
  }
  return factors;
}

}  // namespace

std::vector<Window> map_loci(const Design& x, const Statistics& given, const Indices& associations,
                             const double* weights, const Matrix& U, const Matrix& V,
                             double coverage) {
  const Linkage& linkage = given.linkage;
  const auto count_in = [&](Range range) {
    return std::lower_bound(associations.begin(), associations.end(), range.last) -
           std::lower_bound(associations.begin(), associations.end(), range.first);
  };
  const auto weight_of = [&](Range range) {
    return x.kernels().sum(weights + range.first, range.size());
  };
  std::vector<Window> windows;
  for (Index b = 0; b < std::max<Index>(1, linkage.blocks() - 1); ++b) {
    const Window window = window_from(linkage, b);
    if (count_in(window.middle) > 0 && weight_of(window.middle) > 0) windows.push_back(window);
  }
  const double total = weight_of({0, linkage.variants()});
  x.runtime().for_each(length(windows), Runtime::heavy, [&](Index w) {
    const Range variants = windows[w].variants;
    Matrix correlations = linkage.correlations(variants), noise = given.noise_bound_in(variants);
    noise += error_of_genotypes / linkage.people() *
             select_stepwise(correlations, given.scores.rows_in(variants), noise, linkage.people(),
                             strong_square, true)
                 .explained;
    std::vector<Region> regions;
    Region& region =
        regions.emplace_back(region_of(given, variants, std::move(correlations), diagonal(noise)));
    region.share = set_prior(region, region.candidates, weights) / total;
    const std::vector<Factor> factors = factors_in(region, U, V);
    const FineMapper found(
        x, std::move(regions),
        noise_of(x, transposed(cholesky(noise)), infinity, std::vector<Shape>(given.traits())),
        factors);
    windows[w].map = std::move(found.maps(coverage, length(associations) - count_in(variants))[0]);
  });
  return windows;
}

}  // namespace gofar::summary
