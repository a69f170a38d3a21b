#include "inference/sampler.hpp"

#include <array>

#include "common/algebra.hpp"
#include "common/random.hpp"
#include "model/model.hpp"

namespace gofar::inference {
namespace {

// An effect's size is normal, about plus or minus one of some scales in standard errors: the least,
// and each next one twice the last, or more if that is needed to reach the largest effect. Effects
// favour the scales that the others have. A prior about 0 would imagine unseen small effects beside
// any large ones.
constexpr std::array<double, 8> scale_odds{0.35, 0.35, 0.15, 0.06, 0.04, 0.02, 0.02, 0.01};
constexpr double least_scale = 3, relative_spread = 0.4;
// The chance that a pattern's effects tend to lie on linked columns that follow each other, as in a
// spectrum or a block of questions. Any number of such pairs is then as likely as another.
constexpr double in_runs = 0.01;
// There are as many sweeps as weigh about so many candidates, within bounds.
constexpr Index work = 1 << 22, fewest_sweeps = 100;
constexpr Index most_drawn = 40;  // a sweep's cost grows with the cube of the number of effects

// The log of the number of ways to choose some things among all. std::lgamma writes to a global.
double log_ways(double all, Index some) {
  double sum = 0;
  for (Index i = 1; i <= some; ++i) sum += std::log(std::max(1.0, (all - some + i) / i));
  return sum;
}

// For each candidate, the linked ones in the columns beside it. Duplicates have none, so that they
// stay alike.
std::vector<Indices> neighbours_in(const Region& region) {
  std::vector<Indices> neighbours(region.size());
  Indices singles;
  for (Index j = 0; j < region.size(); ++j) {
    const double* own = region.correlations[j];
    if (std::count_if(own, own + region.size(), [](double r) { return r * r > 1 - 1e-9; }) == 1)
      singles.push_back(j);
  }
  for (Index j : singles) {
    for (Index c : singles) {
      if (std::abs(region.candidates[j] - region.candidates[c]) == 1 && region.are_linked(j, c))
        neighbours[j].push_back(c);
    }
  }
  return neighbours;
}

// The prior of k positions among p that hold so many pairs of neighbours, over that of a random
// choice.
double run_odds(double p, Index k, Index pairs) {
  if (k < 2) return 1;
  const double ways = log_ways(p, k) - log_ways(k - 1, pairs) - log_ways(p - k + 1, k - pairs);
  return 1 - in_runs + in_runs / k * std::exp(std::min(600.0, ways));
}

// The effects' sizes are integrated out.
class Chain {
 public:
  Chain(const Design& x, const Region& region, const Noise& noise, const SingleEffects& start,
        double expected)
      : x_(x),
        region_(region),
        noise_(noise),
        prior_(start.prior),
        ratio_(expected / (1 + expected)),
        scores_(x, noise, region.scores),
        along_(prior_.size()),
        neighbours_(neighbours_in(region)) {
    start.count_effects(prior_, -1);
    for (const Effect& effect : start.effects)
      step_ = std::max(step_, std::pow(effect.second / (least_scale * least_scale), 0.5 / 7));
    for (const Effect& effect : start.effects) {
      if (effect.evidence > 1) add(offer(effect.pattern, 0), effect.lead);
    }
    tries_ = 4 + count() / 2;
  }

  Index count() const { return length(members_); }
  Index moves() const { return count() + tries_; }

  // Moves each effect, and then tries to add or remove some.
  Draw sweep() {
    Draw draw;
    for (Index left = count(); left > 0; --left) {
      const Member gone = remove(0);
      Offer own = offer(gone.pattern, gone.scale);
      if (random_.uniform() < 0.25) {
        Offer other = new_offer();
        if (accepts(other.evidence - own.evidence)) own = std::move(other);
      }
      const Index position = pick(own.probabilities);
      SparseVector& positions = draw.emplace_back(DrawnEffect{position, own.pattern, {}}).positions;
      for (Index j = 0; j < region_.size(); ++j) {
        if (own.probabilities[j] > 1e-5 || j == position) positions.append(j, own.probabilities[j]);
      }
      add(own, position);
    }
    // A fixed number of tries, since one that followed the count would bias it.
    for (Index attempt = 0; attempt < tries_; ++attempt)
      random_.uniform() < 0.5 ? try_more() : try_fewer();
    for (Index m = count() - 1; m > 0; --m) std::swap(members_[m], members_[below(m + 1)]);
    return draw;
  }

 private:
  struct Member {
    Index position, pattern, scale;
    double centre;    // of the prior for its size
    Vector weighted;  // its loadings, times the noise's precision
  };

  // One more effect with this pattern and scale, at each position, beside the members.
  struct Offer {
    Index pattern, scale;
    Vector scores, information, probabilities;
    double evidence;  // its log Bayes factor, less any price
  };

  // A Bayes factor is exp(exponent) times `factor`.
  struct Evidence {
    double exponent, factor, other_sign;  // the last is the odds of the less likely sign
  };

  Index below(Index count) { return static_cast<Index>(random_.uniform() * count); }
  bool accepts(double log_odds) { return std::log(random_.uniform()) < log_odds; }
  double centre(Index scale) const { return least_scale * std::pow(step_, scale); }

  template <class Odds>
  Index pick(const Odds& odds) {
    double left = random_.uniform() * std::reduce(odds.begin(), odds.end());
    Index last = 0;
    for (Index j = 0; j < length(odds) && left >= 0; ++j) {
      if (odds[j] > 0) left -= odds[j], last = j;
    }
    return last;
  }

  std::array<double, 8> scale_prior() const {
    std::array<double, 8> odds = scale_odds;
    for (const Member& member : members_) ++odds[member.scale];
    return odds;
  }

  Evidence evidence(const Offer& own, Index j, double centre) const {
    const double information = std::max(own.information[j], 1e-12), root = std::sqrt(information);
    const double square =
        region_.square(j, own.scores[j] / root, prior_.patterns[own.pattern].shape);
    const double variance = relative_spread * centre * relative_spread * centre;
    const double widening = 1 + variance * information, pull = centre * root * std::sqrt(square);
    const double other_sign = std::exp(-std::min(40.0, 2 * pull / widening));
    return {(information * (variance * square - centre * centre) + 2 * pull) / (2 * widening),
            (1 + other_sign) / (2 * std::sqrt(widening)), other_sign};
  }

  const Vector& scores_along(Index m) {
    if (along_[m].empty()) along_[m] = scores_.along(prior_.patterns[m].loadings);
    return along_[m];
  }

  // Each candidate's score and information, given the members: by Cholesky's method, in which the
  // candidates are further rows of the factor.
  void condition(Offer& own) {
    const Index k = count(), size = region_.size();
    const auto overlap = [&](Index m, Index a) {
      return dot(prior_.patterns[m].loadings, members_[a].weighted);
    };
    Matrix lower(k, k), rows(size, k);
    Vector solved(k), scales(k);
    Vectors earlier = columns_of(rows);
    for (Index a = 0; a < k; ++a) {
      const Member& member = members_[a];
      const double precision = 1 / std::pow(relative_spread * member.centre, 2);
      const double* correlations = region_.correlations[member.position];
      double *row = lower[a], *out = rows[a];
      for (Index b = 0; b < a; ++b)
        row[b] = (correlations[members_[b].position] * overlap(member.pattern, b) -
                  std::inner_product(row, row + b, lower[b], 0.0)) /
                 lower[b][b];
      row[a] = std::sqrt(std::max(0.0, 1 - std::inner_product(row, row + a, row, 0.0)) + precision);
      solved[a] = (scores_along(member.pattern)[member.position] + member.centre * precision -
                   std::inner_product(row, row + a, solved.begin(), 0.0)) /
                  row[a];
      for (Index b = 0; b < a; ++b) scales[b] = -row[b] / row[a];
      x_.kernels().add(correlations, 0, overlap(own.pattern, a) / row[a], nullptr, out, size);
      if (a > 0) x_.kernels().mix(operands(earlier, a), scales.data(), 0, &out, 1, 0, size);
      x_.kernels().add(out, 0, -solved[a], nullptr, own.scores.data(), size);
      x_.kernels().add(out, 0, -1, out, own.information.data(), size);
    }
  }

  // The prior's, for the position of one more effect with pattern m.
  Vector weights_for(Index m) const {
    Indices held, beside(region_.size());
    for (const Member& member : members_) {
      if (member.pattern == m && !std::count(held.begin(), held.end(), member.position))
        held.push_back(member.position);
    }
    Index pairs = 0;
    for (Index j : held) {
      pairs += beside[j];
      for (Index c : neighbours_[j]) ++beside[c];
    }
    const double p = region_.size() / std::max(1e-6, 1 - region_.other_weight);
    std::array<double, 3> odds;
    for (Index more = 0; more < 3; ++more)
      odds[more] = run_odds(p, length(held) + 1, pairs + more) / run_odds(p, length(held), pairs);
    Vector weights = region_.weights;
    for (Index j : held) beside[j] = 0;
    for (Index j = 0; j < length(weights); ++j) weights[j] *= odds[beside[j]];
    return weights;
  }

  Offer offer(Index m, Index scale) {
    const Index size = region_.size();
    Offer own{m, scale, scores_along(m), Vector(size, 1), weights_for(m), 0};
    condition(own);
    const double at = centre(scale);
    Vector exponents(size, -infinity);
    double top = -infinity, total = 1e-300;
    for (Index j = 0; j < size; ++j) {
      // Half the squared score bounds the exponent.
      if (region_.weights[j] == 0 ||
          own.scores[j] * own.scores[j] < 2 * (top - 20) * std::max(own.information[j], 0.0))
        continue;
      const Evidence one = evidence(own, j, at);
      top = std::max(top, exponents[j] = one.exponent);
      own.probabilities[j] *= one.factor;
    }
    for (Index j = 0; j < size; ++j)
      total += own.probabilities[j] *= exponents[j] > top - 20 ? std::exp(exponents[j] - top) : 0;
    for (double& value : own.probabilities) value /= total;
    own.evidence = top + std::log(total) - prior_.price(m);
    return own;
  }

  // With a pattern and a scale from the prior.
  Offer new_offer() {
    Vector odds(prior_.size());
    for (Index m = 0; m < length(odds); ++m) odds[m] = prior_.weight(m);
    const Index m = pick(odds);
    return offer(m, pick(scale_prior()));
  }

  // With a scale and a sign that are drawn for the position.
  void add(const Offer& own, Index j) {
    std::array<double, 8> odds = scale_prior();
    std::array<Evidence, 8> each;
    double top = -infinity;
    for (Index s = 0; s < length(odds); ++s)
      top = std::max(top, (each[s] = evidence(own, j, centre(s))).exponent);
    for (Index s = 0; s < length(odds); ++s)
      odds[s] *= each[s].factor * std::exp(each[s].exponent - top);
    const Index scale = pick(odds);
    const bool agrees = random_.uniform() * (1 + each[scale].other_sign) < 1;
    add({j, own.pattern, scale, (own.scores[j] > 0) == agrees ? centre(scale) : -centre(scale),
         noise_.weighted(prior_.patterns[own.pattern].loadings)});
  }

  void add(Member member) {
    prior_.count(member.pattern, 1);
    members_.push_back(std::move(member));
  }

  Member remove(Index m) {
    Member gone = std::move(members_[m]);
    members_.erase(members_.begin() + m);
    prior_.count(gone.pattern, -1);
    return gone;
  }

  void try_more() {
    const Offer own = new_offer();
    if (accepts(own.evidence + std::log(ratio_))) add(own, pick(own.probabilities));
  }

  void try_fewer() {
    if (members_.empty()) return;
    Member gone = remove(below(count()));
    if (!accepts(-offer(gone.pattern, gone.scale).evidence - std::log(ratio_)))
      add(std::move(gone));
  }

  const Design& x_;
  const Region& region_;
  const Noise& noise_;
  Prior prior_;
  const double ratio_;  // by which the prior of the number of effects falls with each one
  const Scores scores_;
  std::vector<Vector> along_;  // the scores along each pattern that has been tried
  const std::vector<Indices> neighbours_;
  double step_ = 2;
  Index tries_;
  std::vector<Member> members_;
  Random random_{0};
};

}  // namespace

std::vector<Draw> draw_effects(const Design& x, const Region& region, const Noise& noise,
                               const SingleEffects& start, double expected) {
  if (length(start.effects) > most_drawn) return {};
  Chain chain(x, region, noise, start, expected);
  const Index sweeps =
      std::clamp(work / ((300 + region.size()) * chain.moves()), fewest_sweeps, 10 * fewest_sweeps);
  std::vector<Draw> draws;
  for (Index sweep = -sweeps / 10; sweep < sweeps; ++sweep) {
    x.runtime().check();
    if (chain.count() > 3 * most_drawn / 2) return {};
    Draw draw = chain.sweep();
    if (sweep >= 0) draws.push_back(std::move(draw));
  }
  return draws;
}

}  // namespace gofar::inference
