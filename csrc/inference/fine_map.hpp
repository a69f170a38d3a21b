// The fine-mapper. It works on scores and correlations alone.
#pragma once

#include "inference/signals.hpp"

namespace gofar::inference {

// What a region has.
struct FineMap {
  std::vector<CredibleSet> sets;
  SparseVector inclusion;   // of the candidates
  double rest = 0;          // that of another predictor, over its share of the region's weight
  bool is_complete = true;  // false if there was no room for more candidates or effects
};

// Finds each region's single effects, in rounds between which the patterns are learned from all.
class FineMapper {
 public:
  // `factors` are in standard errors. A draft makes do with their loadings.
  FineMapper(const Design& x, std::vector<Region> regions, Noise noise,
             const std::vector<Factor>& factors, bool is_draft = false);
  FineMapper(const FineMapper&) = delete;  // the regions' effects point into it

  const std::vector<Region>& regions() const { return regions_; }
  const Noise& noise() const { return noise_; }
  const SingleEffects& in(Index r) const { return found_[r]; }
  // Each outcome's coefficients, from the effects with at least this evidence. A predictor that has
  // less than `least_share` of the probability of an effect's likeliest is left out of it.
  std::vector<SparseVector> coefficients(double least_evidence, double least_share = 0) const;
  // With several outcomes, this runs the sampler. So many effects are known `elsewhere`.
  std::vector<FineMap> maps(double coverage, double elsewhere = 0) const;

 private:
  void learn_patterns(Prior& shared);

  const Design& x_;
  const std::vector<Region> regions_;
  const Noise noise_;
  std::vector<SingleEffects> found_;
};

}  // namespace gofar::inference
