// What a pass over X reports: the few predictors that each of some vectors pulls on hardest.
#pragma once

#include "design/design.hpp"

namespace gofar {

struct Query {
  const Design* design;
  const double* r;
  Index count;                      // of leaders
  const double* weights = nullptr;  // divide the pulls; infinity excludes a predictor
  bool per_spread = true;           // whether the columns' spreads do too
};

struct Leader {
  Index predictor;
  double pull;   // |x_j' r|, divided as the query says
  double score;  // x_j' r over the column's spread

  // Stronger first. No two tie, so the leaders do not depend on the order of the search.
  bool operator<(const Leader& other) const {
    return pull != other.pull ? pull > other.pull : predictor < other.predictor;
  }
};

using Leaders = std::vector<Leader>;

// Each query's leaders, in no order, and only roughly. Queries of one design share a pass.
std::vector<Leaders> find_leaders(const std::vector<Query>& queries);

// Whether a diffuse signal is left: with S = X' R at unit spread, each column's strongest
// predictor, the sign of its score, and X S.
struct Echo {
  Indices strongest;
  Vector signs;
  Matrix fitted;
};
Echo echo(const Design& x, const Vectors& r, const double* weights);

// Calls body(places) for the items of each design, in parallel.
void for_designs(const std::vector<const Design*>& designs,
                 const std::function<void(const Indices&)>& body);

}  // namespace gofar
