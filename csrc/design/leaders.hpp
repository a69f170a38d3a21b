// What a pass over X reports: the few predictors that have the largest scores for each of some
// vectors.
#pragma once

#include "design/rounded.hpp"

namespace gofar {

struct Query {
  const Design* design;
  const double* r;
  Index count;                      // of leaders
  const double* weights = nullptr;  // divide the priorities; infinity excludes a predictor
  bool per_spread = true;           // whether the columns' spreads do too
};

struct Leader {
  Index predictor;
  double priority;  // |x_j' r|, divided as the query says
  double score;     // x_j' r over the column's spread

  // Stronger first. No two tie, so the leaders do not depend on the order of the search.
  bool operator<(const Leader& other) const {
    return priority != other.priority ? priority > other.priority : predictor < other.predictor;
  }
};

using Leaders = std::vector<Leader>;

// Each query's leaders, in no order, and only roughly. Queries of one design share a pass.
std::vector<Leaders> find_leaders(const std::vector<Query>& queries);

// One such pass, which any number of blocks of X can enter. The queries' own vectors are not read.
class Race {
 public:
  Race(const Rounded& r, std::vector<Query> queries);

  // Column j of the block is predictor numbers[j], or else j.
  void enter(const Design& block, const Index* numbers = nullptr);
  std::vector<Leaders> winners(const Runtime& runtime);

 private:
  // The best of what any number of threads offer.
  class Contest {
   public:
    // No lower priority can lead.
    double floor() const { return floor_; }
    void enter(const Leaders& entrants, Index count);
    Leaders winners(Index count);

   private:
    void cut_to(Index count);

    std::mutex mutex_;
    Leaders best_;
    std::atomic<double> floor_{0};
  };

  const Rounded& r_;
  std::vector<Query> queries_;
  std::vector<Contest> contests_;
};

// Whether a diffuse signal is left: with S = X' R at unit spread, each column's strongest
// predictor, its score, and X S. The scores are in any units.
struct ScoreFit {
  Indices strongest;
  Vector scores;
  Matrix fitted;
};
ScoreFit score_fit_of(const Design& x, const Rounded& r, const double* weights);

// Calls body(positions) for the items of each design, in parallel.
void for_designs(const std::vector<const Design*>& designs,
                 const std::function<void(const Indices&)>& body);

}  // namespace gofar
