#include "design/leaders.hpp"

#include <cmath>

namespace gofar {

void Race::Contest::enter(const Leaders& entrants, Index count) {
  const std::lock_guard<std::mutex> lock(mutex_);
  best_.insert(best_.end(), entrants.begin(), entrants.end());
  if (length(best_) >= 2 * count) cut_to(count);
}

Leaders Race::Contest::winners(Index count) {
  if (length(best_) > count) cut_to(count);
  best_.shrink_to_fit();  // a search keeps those of every outcome and fold
  return std::move(best_);
}

void Race::Contest::cut_to(Index count) {
  std::nth_element(best_.begin(), best_.begin() + count - 1, best_.end());
  best_.resize(count);
  if (best_.capacity() > 4 * best_.size()) best_.shrink_to_fit();  // as after the first block
  floor_ = best_.back().priority;
}

Race::Race(const Rounded& r, std::vector<Query> queries)
    : r_(r), queries_(std::move(queries)), contests_(queries_.size()) {}

void Race::enter(const Design& block, const Index* numbers) {
  block.screen(r_, [&](Range range, const Panel<float>& product) {
    Leaders entrants;
    for (Index v = 0; v < length(queries_); ++v) {
      const Query& query = queries_[v];
      const float* scores = &product.at(0, v);
      const Index stride = product.width(v / product.strip_width);
      const double floor = contests_[v].floor(), unit = r_.sizes()[v];
      entrants.clear();
      for (Index j = range.first; j < range.last; ++j) {
        const Index predictor = numbers ? numbers[j] : j;
        const double score = scores[(j - range.first) * stride] * unit;
        const double size = std::abs(score) * (query.per_spread ? 1 : block.spread()[j]);
        const double weight = query.weights ? query.weights[predictor] : 1;
        const double priority = weight == 1 ? size : size / weight;
        if (priority >= floor && priority > 0) entrants.push_back({predictor, priority, score});
      }
      contests_[v].enter(entrants, query.count);
    }
  });
}

std::vector<Leaders> Race::winners(const Runtime& runtime) {
  std::vector<Leaders> found(queries_.size());
  runtime.for_each(length(found), 20 * queries_.at(0).count,
                   [&](Index v) { found[v] = contests_[v].winners(queries_[v].count); });
  return found;
}

std::vector<Leaders> Design::leaders(const std::vector<Query>& queries) const {
  Vectors r;
  for (const Query& query : queries) r.push_back(query.r);
  const Rounded rounded = this->rounded(r);
  Race race(rounded, queries);
  race.enter(*this);
  return race.winners(runtime());
}

ScoreFit Design::score_fit(const Vectors& r, const double* weights) const {
  return score_fit_of(*this, rounded(r), weights);
}

void for_designs(const std::vector<const Design*>& designs,
                 const std::function<void(const Indices&)>& body) {
  std::vector<Indices> groups;
  for (Index s = 0; s < length(designs); ++s) {
    const auto group = std::find_if(groups.begin(), groups.end(), [&](const Indices& positions) {
      return designs[positions[0]] == designs[s];
    });
    (group == groups.end() ? groups.emplace_back() : *group).push_back(s);
  }
  if (groups.empty()) return;
  designs[0]->runtime().for_each(length(groups), Runtime::heavy, [&](Index g) { body(groups[g]); });
}

std::vector<Leaders> find_leaders(const std::vector<Query>& queries) {
  std::vector<Leaders> found(queries.size());
  std::vector<const Design*> designs;
  for (const Query& query : queries) designs.push_back(query.design);
  for_designs(designs, [&](const Indices& positions) {
    const Design& x = *designs[positions[0]];
    for (Index first = 0; first < length(positions); first += x.screen_width()) {
      std::vector<Query> together;
      for (Index s = first; s < std::min(length(positions), first + x.screen_width()); ++s)
        together.push_back(queries[positions[s]]);
      Index s = first;
      for (Leaders& own : x.leaders(together)) found[positions[s++]] = std::move(own);
    }
  });
  return found;
}

ScoreFit score_fit_of(const Design& x, const Rounded& r, const double* weights) {
  const Index vectors = r.panel().vectors();
  Panel<float> scores(x.columns(), vectors);
  x.screen(r, [&](Range range, const Panel<float>& product) {
    product.for_entries(range.size(), [&](Index s, Index v, float score) {
      scores.at(range.first + s, v) = std::isfinite(weights[range.first + s]) ? score : 0;
    });
  });
  ScoreFit found{Indices(vectors), Vector(vectors), x.rough_multiply(scores)};
  scores.for_entries(x.columns(), [&](Index j, Index v, float score) {
    if (std::abs(score) > std::abs(found.scores[v]))
      found.strongest[v] = j, found.scores[v] = score;
  });
  return found;
}

}  // namespace gofar
