// From a region's effects, or from draws of them, to its credible sets.
#pragma once

#include "inference/sampler.hpp"

namespace gofar::inference {

// An effect, with the probabilities that it exists and is each candidate's.
struct Signal {
  Index pattern;
  Vector probabilities;
};

struct CredibleSet {
  Indices predictors;  // likeliest first
  Vector probabilities;
  Indices outcomes;  // strongest first
  Matrix effects;    // predictors x outcomes: each one's estimates, if it is the cause
  std::vector<SparseVector> loadings;  // of the patterns of the effects that have this set
  double purity;                       // the least absolute correlation within it
};

// Sorts the draws' effects into signals that each have at most one in a draw. It keeps those that
// are there with at least the probability `least`, which must be above 0.
std::vector<Signal> signals_of(const std::vector<Draw>& draws, const Region& region,
                               const Prior& prior, double least);

// For those signals whose linked candidates have the coverage, strongest first.
std::vector<CredibleSet> credible_sets(const Runtime& runtime, std::vector<Signal> signals,
                                       const Region& region, const Prior& prior, double coverage);

}  // namespace gofar::inference
