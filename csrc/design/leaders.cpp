#include "design/leaders.hpp"

#include <cmath>
#include <mutex>

namespace gofar {
namespace {

// One digit moves a score by under 0.06 standard errors, if no entry is over so many times the
// root mean square. With only a few vectors, a second digit costs next to nothing.
constexpr double most_for_one_digit = 24;
constexpr Index few = 8;

// The vectors, each scaled into the range of a float. `sizes` are what they were divided by. Every
// kind of wide X has them rounded, so that the leaders do not depend on how it is stored.
Panel<float> in_single_precision(const Design& x, const Vectors& r, Vector& sizes) {
  const Index n = x.rows();
  sizes.resize(r.size());
  Vector inverse(r.size());
  x.runtime().for_each(length(r), 4 * n, [&](Index v) {
    sizes[v] = std::sqrt(x.kernels().dot(r[v], 0, r[v], n) / static_cast<double>(n));
    if (x.is_wide()) {
      double largest = 0;
      for (Index i = 0; i < n; ++i) largest = std::max(largest, std::abs(r[v][i]));
      const bool needs_two = length(r) <= few || largest > most_for_one_digit * sizes[v];
      sizes[v] = largest / (largest_digit * (needs_two ? largest_digit + 1 : 1));
    }
    inverse[v] = std::isnormal(sizes[v]) ? 1 / sizes[v] : 0;
  });
  const double rounder = x.is_wide() ? 0x1.8p52 : 0;
  return {x.runtime(), n, length(r), [&](Index i, Index v) {
            return inverse[v] > 0 ? (r[v][i] * inverse[v] + rounder) - rounder : 0;
          }};
}

// The best of what any number of threads offer.
class Contest {
 public:
  // No weaker pull can lead.
  double floor() const { return floor_; }

  void enter(const Leaders& entrants, Index count) {
    const std::lock_guard<std::mutex> lock(mutex_);
    best_.insert(best_.end(), entrants.begin(), entrants.end());
    if (length(best_) >= 2 * count) cut_to(count);
  }

  Leaders winners(Index count) {
    if (length(best_) > count) cut_to(count);
    return std::move(best_);
  }

 private:
  void cut_to(Index count) {
    std::nth_element(best_.begin(), best_.begin() + count - 1, best_.end());
    best_.resize(count);
    floor_ = best_.back().pull;
  }

  std::mutex mutex_;
  Leaders best_;
  std::atomic<double> floor_{0};
};

void hold_pass(const std::vector<Query>& queries, Chosen places, std::vector<Leaders>& found) {
  const Design& x = *queries[places[0]].design;
  Vectors r;
  for (Index v = 0; v < places.count; ++v) r.push_back(queries[places[v]].r);
  Vector sizes;
  std::vector<Contest> contests(places.count);
  x.screen(in_single_precision(x, r, sizes), [&](Range range, const Panel<float>& product) {
    Leaders entrants;
    for (Index v = 0; v < places.count; ++v) {
      const Query& query = queries[places[v]];
      const float* scores = &product.at(0, v);
      const Index stride = product.width(v / product.strip_width);
      const double floor = contests[v].floor();
      entrants.clear();
      for (Index j = range.first; j < range.last; ++j) {
        const double score = scores[(j - range.first) * stride] * sizes[v];
        const double size = std::abs(score) * (query.per_spread ? 1 : x.spread()[j]);
        const double weight = query.weights ? query.weights[j] : 1;
        const double pull = weight == 1 ? size : size / weight;
        if (pull >= floor && pull > 0) entrants.push_back({j, pull, score});
      }
      contests[v].enter(entrants, query.count);
    }
  });
  x.runtime().for_each(places.count, 20 * queries[places[0]].count, [&](Index v) {
    found[places[v]] = contests[v].winners(queries[places[v]].count);
  });
}

}  // namespace

void for_designs(const std::vector<const Design*>& designs,
                 const std::function<void(const Indices&)>& body) {
  std::vector<Indices> groups;
  for (Index s = 0; s < length(designs); ++s) {
    const auto group = std::find_if(groups.begin(), groups.end(), [&](const Indices& places) {
      return designs[places[0]] == designs[s];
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
  for_designs(designs, [&](const Indices& places) {
    const Index width = designs[places[0]]->screen_width();
    for (Index first = 0; first < length(places); first += width)
      hold_pass(queries, Chosen(places).part({first, std::min(length(places), first + width)}),
                found);
  });
  return found;
}

Echo echo(const Design& x, const Vectors& r, const double* weights) {
  Vector sizes;
  Panel<float> scores(x.columns(), length(r));
  x.screen(in_single_precision(x, r, sizes), [&](Range range, const Panel<float>& product) {
    product.for_entries(range.size(), [&](Index s, Index v, float score) {
      scores.at(range.first + s, v) = std::isfinite(weights[range.first + s]) ? score : 0;
    });
  });
  Echo found{Indices(r.size()), Vector(r.size()), x.rough_multiply(scores)};
  Vector best(r.size());
  scores.for_entries(x.columns(), [&](Index j, Index v, float score) {
    if (std::abs(score) <= best[v]) return;
    best[v] = std::abs(score), found.strongest[v] = j, found.signs[v] = score > 0 ? 1 : -1;
  });
  return found;
}

}  // namespace gofar
