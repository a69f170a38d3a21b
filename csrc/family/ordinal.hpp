// Ordered levels, numbered from 0, with proportional odds: y <= j has the log odds c_j - theta. Its
// parameters are those cut-points.
//
// A level between the cut-points `low` and `high` has the probability
//   logistic(high - theta) logistic(theta - low) (1 - exp(low - high)).
#pragma once

#include "family/terms.hpp"

namespace gofar {
namespace {

struct Ordinal : Plain {
  static constexpr const char* name = "ordinal";
  static constexpr double curvature_bound = 0.5;
  static constexpr Index most_parameters = gofar::most_parameters;
  static constexpr bool has_own_start = true;
  // Within these, no product of two exponentials overflows.
  static constexpr double theta_limit = 200, cut_limit = 100;
  // A level that no row has counts as so much of one, which keeps its probability above 0.
  static constexpr double unseen_weight = 0.5;

  explicit Ordinal(const Entries& entries) : top(entries.parameter_count) {
    const double* cuts = entries.parameters;
    for (Index j = 0; j <= top; ++j) {
      levels[j] = {j > 0 ? __builtin_exp(cuts[j - 1]) : 0, j < top ? __builtin_exp(-cuts[j]) : 0,
                   0 < j && j < top ? -__builtin_log(-__builtin_expm1(cuts[j - 1] - cuts[j])) : 0};
    }
  }

  GOFAR_INLINE Pack power(Pack theta) const {
    return exp_within_limit(held_within(theta, theta_limit));
  }

  // The chances of a lower level and of a higher one, and their variances.
  struct Sides {
    Pack lower, higher, lower_variance, higher_variance, product, narrowness;
  };

  GOFAR_INLINE Sides sides(Pack y, Pack e) const {
    double numbers[lanes];
    store(numbers, larger(smaller(y, splat(static_cast<double>(top))), Pack{}), Full{});
    const Level* own[lanes];
    GOFAR_UNROLL
    for (int s = 0; s < lanes; ++s) own[s] = levels + static_cast<int>(numbers[s]);
    const Pack low = of_lanes([&](int s) { return own[s]->low; });
    const Pack odds = e * of_lanes([&](int s) { return own[s]->high; });
    const Pack above = 1.0 + odds, below = e + low, inverse = 1.0 / (above * below);
    const Pack over_above = inverse * below, over_below = inverse * above;
    const Pack lower = low * over_below, higher = odds * over_above;
    return {lower,
            higher,
            lower * e * over_below,
            higher * over_above,
            above * below,
            of_lanes([&](int s) { return own[s]->narrowness; })};
  }

  GOFAR_INLINE Terms terms(Pack y, Pack theta, Pack e) const {
    const Sides own = sides(y, e);
    const Pack residual = own.lower - own.higher, within = held_within(theta, theta_limit);
    return {logarithm(own.product) - within + own.narrowness - residual * (theta - within),
            residual, own.lower_variance + own.higher_variance};
  }

  GOFAR_INLINE Pack half_deviance(Pack, Pack loss) const { return loss; }

  static double start(const Entries& entries, double* cuts) {
    const Index top = entries.parameter_count;
    double counts[most_parameters + 1] = {}, below = 0, all = 0;
    for (Index i = 0; i < entries.size; ++i) {
      if (entries.y[i] >= 0 && entries.y[i] <= static_cast<double>(top))
        counts[static_cast<Index>(entries.y[i])] += entries.weight[i];
    }
    for (Index j = 0; j <= top; ++j) all += counts[j] = counts[j] > 0 ? counts[j] : unseen_weight;
    for (Index j = 0; j < top; ++j) {
      below += counts[j] > 1e-12 * all ? counts[j] : 1e-12 * all;
      cuts[j] = __builtin_log(below / (all * (1 + 1e-9) - below));
    }
    return 0;
  }

  // Newton's step. A cut-point meets only its neighbours, so the system is tridiagonal.
  static double update(const Entries& entries, bool has_intercept, double* cuts) {
    const Index top = entries.parameter_count;
    Sums sums[most_parameters + 1];
    if (top == 0 || !Ordinal(entries).sum_by_level(entries, sums)) return 0;
    double pull[most_parameters], diagonal[most_parameters], beside[most_parameters];
    double total_pull = 0, total_curvature = 0;
    for (Index j = 0; j < top; ++j) {
      total_pull += pull[j] = sums[j].higher - sums[j + 1].lower;
      total_curvature += diagonal[j] = sums[j].higher_variance + sums[j + 1].lower_variance + 1e-12;
    }
    for (Index j = 1; j < top; ++j) {
      const double push = 1 / __builtin_expm1(cuts[j] - cuts[j - 1]), force = sums[j].weight * push;
      pull[j] += force, pull[j - 1] -= force;
      beside[j] = force * (1 + push);
      diagonal[j] += beside[j], diagonal[j - 1] += beside[j];
    }
    double step[most_parameters], size = 0, length = 1;
    for (Index j = 0; j < top; ++j) {
      step[j] = pull[j] + (j > 0 ? beside[j] / diagonal[j - 1] * step[j - 1] : 0);
      if (j > 0) diagonal[j] -= beside[j] * beside[j] / diagonal[j - 1];
    }
    for (Index j = top - 1; j >= 0; --j)
      step[j] = (step[j] + (j + 1 < top ? beside[j + 1] * step[j + 1] : 0)) / diagonal[j];
    // A step descends if no cut-point moves by more than 1, and no level loses half of its width.
    const auto shorten = [&](double change, double room) {
      if (change * length > room) length = room / change;
    };
    for (Index j = 0; j < top; ++j) {
      step[j] -= has_intercept ? total_pull / total_curvature : 0;
      size += step[j] * pull[j];
      shorten(__builtin_fabs(step[j]), 1);
      shorten(__builtin_fabs(step[j]), cut_limit - (step[j] > 0 ? cuts[j] : -cuts[j]));
      if (j > 0) shorten(step[j - 1] - step[j], (cuts[j] - cuts[j - 1]) / 2);
    }
    if (!(size > 0 && length > 0)) return 0;
    for (Index j = 0; j < top; ++j) cuts[j] += length * step[j];
    return length * size;
  }

 private:
  struct Level {
    double low, high, narrowness;  // exp(low), exp(-high), and minus the log of the last factor
  };
  struct Sums {
    double lower = 0, higher = 0, lower_variance = 0, higher_variance = 0, weight = 0;
  };

  // Returns false if no entry has any weight.
  bool sum_by_level(const Entries& entries, Sums* sums) const {
    Pack thetas{}, weights{};
    const auto include = [&](Pack y, Pack weight, Pack e) __attribute__((always_inline)) {
      const Sides own = sides(y, e);
      const Pack packs[] = {larger(smaller(y, splat(static_cast<double>(top))), Pack{}),
                            weight * own.lower,
                            weight * own.higher,
                            weight * own.lower_variance,
                            weight * own.higher_variance,
                            weight};
      double values[6][lanes];
      __builtin_memcpy(values, packs, sizeof values);
      for (int s = 0; s < lanes; ++s) {
        Sums& level = sums[static_cast<int>(values[0][s])];
        level.lower += values[1][s], level.higher += values[2][s];
        level.lower_variance += values[3][s], level.higher_variance += values[4][s];
        level.weight += values[5][s];
      }
    };
    for_powers(
        *this, entries,
        [&](Index, auto, Pack y, Pack weight, Pack theta, Pack e) __attribute__((always_inline)) {
          thetas += weight * held_within(theta, theta_limit), weights += weight;
          include(y, weight, e);
        },
        [] {});
    if (!(total(weights) > 0)) return false;
    const Pack typical = power(splat(total(thetas) / total(weights)));
    for (Index j = 0; j <= top; ++j) {
      if (sums[j].weight == 0)
        include(splat(static_cast<double>(j)), splat(unseen_weight / lanes), typical);
    }
    return true;
  }

  Index top;
  Level levels[most_parameters + 1];
};

}  // namespace
}  // namespace gofar
