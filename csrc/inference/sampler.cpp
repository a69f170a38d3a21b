#include "inference/sampler.hpp"

#include <array>
#include <cmath>
#include <numeric>
#include <random>

#include "model/model.hpp"

namespace gofar {
namespace {

// An effect's prior is normal, about plus or minus one of some sizes in standard errors: the least,
// and each next one twice the last, or more if that is needed to reach the largest score. Effects
// favour the sizes that the others have. A prior about 0 would imagine unseen small effects beside
// any large ones.
constexpr int size_count = 8;
constexpr double size_step = 2;
constexpr double least_size = 3, relative_spread = 0.4;
constexpr std::array<double, size_count> size_odds{0.35, 0.35, 0.15, 0.06, 0.04, 0.02, 0.02, 0.01};
// The prior of the number of effects falls by this ratio with each one.
constexpr double one_more = 0.8;
// The chance that effects tend to lie on correlated neighbours, as in a spectrum or a block of
// questions. Any number of such pairs is then as likely as another.
constexpr double in_runs = 0.01;
// There are as many sweeps as weigh about so many candidates, or as X has values, within these
// bounds.
constexpr Index least_work = 1 << 21, fewest_sweeps = 100, most_sweeps = 1000;
// A sweep's cost grows with the square of the number of effects, and beyond so many among so many
// candidates it would be several times the fit's.
constexpr Index most_drawn = 40, many_candidates = 256;
constexpr Index overhead = 300;  // of one move, in candidates
constexpr Index sweeps_per_refresh = 8;
constexpr double negligible = 1e-5;  // probability of a place

// Of choosing some things among all. std::lgamma would write to a global.
double log_ways(Index all, Index some) {
  double sum = 0, product = 1;
  for (Index i = 1; i <= some; ++i) {
    product *= static_cast<double>(all - some + i) / static_cast<double>(i);
    if (product > 1e200) sum += std::log(product), product = 1;
  }
  return sum + std::log(product);
}

// The regression on some candidates, whose coefficients are integrated out, in units in which the
// noise has variance 1.
class Chain {
 public:
  Chain(const Sums& sums, double variance)
      : sums_(sums),
        size_(length(sums.scores)),
        unit_(1 / std::sqrt(variance)),
        odds_(size_),
        factors_(size_) {
    double trace = 0, usable = 0;
    for (Index j = 0; j < size_; ++j)
      trace += sums.gram[j][j], usable += varies_.emplace_back(sums.gram[j][j] > 0);
    typical_ = trace / usable, predictors_ = static_cast<Index>(usable) + sums.others;
    refresh();
    double largest = 0;
    for (Index j = 0; j < size_; ++j)
      largest = std::max(largest, std::abs(scores_[j]) / std::sqrt(typical_));
    const double step = std::max(size_step, std::pow(largest / least_size, 1.0 / (size_count - 1)));
    for (int size = 0; size < size_count; ++size)
      sizes_[size] = least_size * std::pow(step, size) / std::sqrt(typical_);
  }

  Index count() const { return length(members_); }

  void start_with(Index j) {
    if (!is_member_[j] && sums_.gram[j][j] > 0) add(j, pick_size(j));
  }

  // Moves each effect, and then tries to add or remove some.
  Draw sweep() {
    Draw draw;
    for (Index left = count(); left > 0; --left) {
      const int size = members_[0].size;
      remove(0);
      const double total = weigh(size);
      const Index place = pick(odds_.data(), size_, total);
      SparseVector& places = draw.emplace_back(DrawnEffect{place, {}}).places;
      for (Index j = 0; j < size_; ++j) {
        if (odds_[j] > negligible * total || j == place) places.append(j, odds_[j] / total);
      }
      add(place, pick_size(place));
    }
    // A fixed number of tries, since one that followed the count would bias it.
    for (Index attempt = 0; attempt < tries; ++attempt) uniform() < 0.5 ? try_more() : try_fewer();
    for (Index m = count() - 1; m > 0; --m) swap(m, static_cast<Index>(uniform() * (m + 1)));
    return draw;
  }

  // Rounding errors add up over the updates.
  void refresh() {
    const std::vector<Member> held = std::move(members_);
    members_.clear();
    is_member_.assign(size_, false);
    scores_.resize(size_), information_.resize(size_);
    for (Index j = 0; j < size_; ++j)
      scores_[j] = unit_ * sums_.scores[j], information_[j] = sums_.gram[j][j];
    for (const Member& member : held) add(member.place, member.size, member.centre);
  }

  Index tries = 4;

 private:
  struct Member {
    Index place;
    int size;
    double centre;  // of its prior
    double mean;    // of its coefficient
    Vector slopes;  // of every candidate on it, beside the other members
  };

  // The Bayes factor of one more effect is exp(exponent) times factor().
  struct Evidence {
    double exponent, other_sign, widening;  // the second is the odds of the less likely sign
    double factor() const { return (1 + other_sign) / (2 * std::sqrt(widening)); }
  };

  double uniform() { return static_cast<double>(random_() >> 11) * 0x1p-53; }
  double prior(int size) const { return std::pow(relative_spread * sizes_[size], 2); }
  void swap(Index m, Index other) {
    if (m != other) std::swap(members_[m], members_[other]);
  }

  Index pick(const double* odds, Index count, double total) {
    double left = uniform() * total;
    Index last = 0;
    for (Index j = 0; j < count && left >= 0; ++j) {
      if (odds[j] > 0) left -= odds[j], last = j;
    }
    return last;
  }

  // With a sign that is drawn.
  void add(Index j, int size) {
    const Evidence own = evidence(j, size);
    const bool agrees = uniform() * (1 + own.other_sign) < 1;
    add(j, size, (scores_[j] > 0) == agrees ? sizes_[size] : -sizes_[size]);
  }

  void add(Index j, int size, double centre) {
    Vector own(sums_.gram[j], sums_.gram[j] + size_);
    for (const Member& member : members_) {
      const double* column = sums_.gram[member.place];
      for (Index c = 0; c < size_; ++c) own[c] -= member.slopes[j] * column[c];
    }
    const double precision = std::max(0.0, own[j]) + 1 / prior(size),
                 mean = (scores_[j] + centre / prior(size)) / precision;
    for (Index c = 0; c < size_; ++c) {
      scores_[c] -= own[c] * mean, information_[c] -= own[c] * own[c] / precision;
      own[c] /= precision;
    }
    for (Member& member : members_) {
      const double slope = member.slopes[j];
      for (Index c = 0; c < size_; ++c) member.slopes[c] -= slope * own[c];
      member.mean -= slope * mean;
    }
    members_.push_back({j, size, centre, mean, std::move(own)});
    is_member_[j] = true;
  }

  // The covariances of the members' coefficients with the last one's. They are solved anew, by
  // Cholesky's method: to update them would let rounding errors grow.
  Vector covariances_with_last() const {
    const Index k = count();
    Vector lower(k * k), out(k);
    for (Index a = 0; a < k; ++a) {
      double* row = lower.data() + a * k;
      for (Index b = 0; b <= a; ++b) {
        const double* other = lower.data() + b * k;
        const double left = sums_.gram[members_[a].place][members_[b].place] -
                            std::inner_product(row, row + b, other, 0.0);
        row[b] =
            b < a ? left / other[b] : std::sqrt(std::max(0.0, left) + 1 / prior(members_[a].size));
      }
    }
    out[k - 1] = 1 / lower.back();
    for (Index a = k - 1; a >= 0; --a) {
      out[a] /= lower[a * k + a];
      for (Index b = 0; b < a; ++b) out[b] -= lower[a * k + b] * out[a];
    }
    return out;
  }

  void remove(Index m) {
    std::rotate(members_.begin() + m, members_.begin() + m + 1, members_.end());
    const Vector covariances = covariances_with_last();
    const Member gone = std::move(members_.back());
    members_.pop_back();
    is_member_[gone.place] = false;
    const double precision = 1 / covariances.back();
    for (Index c = 0; c < size_; ++c) {
      const double own = gone.slopes[c] * precision;
      scores_[c] += own * gone.mean, information_[c] += own * gone.slopes[c];
    }
    for (Index a = 0; a < count(); ++a) {
      const double slope = -covariances[a] * precision;
      for (Index c = 0; c < size_; ++c) members_[a].slopes[c] += slope * gone.slopes[c];
      members_[a].mean += slope * gone.mean;
    }
  }

  Evidence evidence(Index j, int size) const {
    const double information = std::max(information_[j], 1e-12 * typical_), centre = sizes_[size];
    const double square = sums_.square(j, scores_[j], information), variance = prior(size);
    const double widening = 1 + variance * information,
                 pull = centre * std::sqrt(square * information);
    const double twice = information * (variance * square - centre * centre) + 2 * pull;
    return {twice / (2 * widening), std::exp(-std::min(40.0, 2 * pull / widening)), widening};
  }

  Index neighbours(Index j) const {
    const auto holds = [&](Index c) {
      return 0 <= c && c < size_ && is_member_[c] && sums_.numbers[c] - sums_.numbers[j] == c - j &&
             sums_.squared_correlation(j, c) >= least_correlation * least_correlation;
    };
    return holds(j - 1) + holds(j + 1);
  }

  // Of one choice of k predictors, with so many pairs of neighbours among them.
  double log_prior(Index k, Index pairs) const {
    const Index runs = k - pairs;
    double relative = k < 2 ? 1 : 1 - in_runs;
    if (k > 1 && runs > 0 && runs <= predictors_ - k + 1)
      relative += in_runs / static_cast<double>(k) *
                  std::exp(std::min(600.0, log_ways(predictors_, k) - log_ways(k - 1, pairs) -
                                               log_ways(predictors_ - k + 1, runs)));
    return std::log(relative) + static_cast<double>(k) * std::log(one_more) -
           log_ways(predictors_, k);
  }

  // Sets the odds of one more effect at each place, over exp(top_), and returns their sum.
  double weigh(int size) {
    top_ = -infinity;
    Index pairs = 0;
    for (const Member& member : members_) pairs += neighbours(member.place);
    double priors[3];
    for (Index more = 0; more < 3; ++more)
      priors[more] =
          std::exp(log_prior(count() + 1, pairs / 2 + more) - log_prior(count(), pairs / 2));
    for (Index j = 0; j < size_; ++j) {
      const Evidence own = evidence(j, size);
      const bool is_free = !is_member_[j] && varies_[j];
      top_ = std::max(top_, odds_[j] = is_free ? own.exponent : -infinity);
      factors_[j] = sums_.weights[j] * priors[neighbours(j)] * own.factor();
    }
    double total = 0;
    for (Index j = 0; j < size_; ++j)
      total += odds_[j] = odds_[j] > top_ - 30 ? factors_[j] * std::exp(odds_[j] - top_) : 0;
    return total;
  }

  // For one more effect: given its place, or else by the prior.
  int pick_size(Index j = -1) {
    std::array<double, size_count> odds = size_odds, logs{};
    for (const Member& member : members_) ++odds[member.size];
    for (int size = 0; size < size_count && j >= 0; ++size) {
      const Evidence own = evidence(j, size);
      logs[size] = own.exponent + std::log(own.factor());
    }
    const double top = *std::max_element(logs.begin(), logs.end());
    for (int size = 0; size < size_count; ++size) odds[size] *= std::exp(logs[size] - top);
    return static_cast<int>(pick(odds.data(), size_count, std::reduce(odds.begin(), odds.end())));
  }

  // The log of the ratio that accepts one more effect, given `weigh`'s sum.
  double log_odds(double total) const {
    return top_ + std::log(total / static_cast<double>(count() + 1));
  }

  void try_more() {
    if (count() >= most_effects || count() >= predictors_) return;
    const int size = pick_size();
    const double total = weigh(size);
    if (total > 0 && std::log(uniform()) < log_odds(total))
      add(pick(odds_.data(), size_, total), size);
  }

  void try_fewer() {
    if (members_.empty()) return;
    const Index m = static_cast<Index>(uniform() * count()), j = members_[m].place;
    const int size = members_[m].size;
    const double centre = members_[m].centre;
    remove(m);
    if (!(std::log(uniform()) < -log_odds(weigh(size)))) add(j, size, centre);
  }

  const Sums& sums_;
  const Index size_;
  const double unit_;
  double typical_, top_ = 0;
  Index predictors_;
  std::array<double, size_count> sizes_;
  std::vector<Member> members_;
  std::vector<bool> is_member_, varies_;
  Vector scores_, information_, odds_, factors_;  // the first two are those that the members leave
  std::mt19937_64 random_;
};

}  // namespace

std::vector<Draw> draw_effects(const Design& x, const Sums& sums, const Posterior& start) {
  Chain chain(sums, start.variance);
  for (const Effect& effect : start.effects) {
    const auto& own = effect.probabilities;
    if (effect.evidence > 1)
      chain.start_with(std::max_element(own.begin(), own.end()) - own.begin());
  }
  chain.tries += chain.count() / 2;
  const Index each = (overhead + length(sums.scores)) * (chain.count() + chain.tries);
  const Index sweeps = std::clamp(std::max(least_work, x.columns() * x.column_cost()) / each,
                                  fewest_sweeps, most_sweeps);
  std::vector<Draw> draws;
  for (Index sweep = -sweeps / 10; sweep < sweeps; ++sweep) {
    x.runtime().check();
    if (chain.count() > most_drawn && length(sums.scores) > many_candidates) return {};
    if (sweep % sweeps_per_refresh == 0) chain.refresh();
    Draw draw = chain.sweep();
    if (sweep >= 0) draws.push_back(std::move(draw));
  }
  return draws;
}

}  // namespace gofar
