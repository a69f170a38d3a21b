#include "steps/shortlist.hpp"

#include <cmath>

namespace gofar {
namespace {

// Linked predictors can fill a shortlist with one signal. So all that stand out from the noise are
// kept, up to this many times its size.
constexpr Index most_overflow = 8;
// Once the residual has turned by this angle, unrelated predictors' scores have moved by about as
// many standard errors. Below that, a new shortlist would be much the same.
constexpr double least_angle = 0.25;
// A factor that has changed by this share can have uncovered predictors that are related to its
// own.
constexpr double factor_change = 0.5;

// In standard errors: the largest score of pure noise.
double noise_level(const Design& x) {
  return std::sqrt(2 * std::log(static_cast<double>(x.columns())));
}

double standard_error(const Model& model, const double* r) {
  return std::sqrt(model.problem().row_loops().weighted_dot(r, r, model.inverse_row_weights()));
}

}  // namespace

Index shortlist_size(const Design& x, Index nonzeros) {
  // The best 1.6% of noise ends at 2.4 standard errors, well under the usual thresholds.
  return std::clamp<Index>(x.columns() / 64, 16, 256) + 3 * nonzeros / 2;
}

Query shortlist_query(const Model& model, const double* r, Index nonzeros, const double* weights,
                      bool per_spread) {
  const Design& x = *model.problem().design;
  const Index count = std::max(nonzeros + shortlist_size(x, nonzeros),
                               most_overflow * shortlist_size(x, 0) + 2 * nonzeros);
  return {&x, r, count + 1, weights, per_spread};
}

std::shared_ptr<const Shortlist> make_shortlist(const Model& model, const Query& query,
                                                Indices used, Leaders leaders) {
  const Design& x = *query.design;
  const double unit = standard_error(model, query.r), noise = noise_level(x) * unit;
  const Index nonzeros = length(used);
  std::sort(used.begin(), used.end());
  std::sort(leaders.begin(), leaders.end());
  const Index most = std::min(length(leaders), query.count - 1);
  auto made = std::make_shared<Shortlist>();
  made->predictors = used, made->nonzeros = nonzeros;
  Index size = 0;
  for (; size < most; ++size) {
    const Leader& next = leaders[size];
    if (std::binary_search(used.begin(), used.end(), next.predictor)) continue;
    // A predictor that has no penalty has an infinite priority.
    const bool stands_out = std::abs(next.score) > noise || std::isinf(next.priority);
    if (!stands_out && length(made->predictors) >= nonzeros + shortlist_size(x, nonzeros)) break;
    made->predictors.push_back(next.predictor);
  }
  std::sort(made->predictors.begin(), made->predictors.end());
  if (!(unit > 0)) return made;
  made->residual.resize(x.rows());
  for (Index i = 0; i < x.rows(); ++i) made->residual[i] = static_cast<float>(query.r[i] / unit);
  if (size < length(leaders)) {
    made->cutoff = leaders[size].priority / unit;
    made->cutoff_score = std::abs(leaders[size].score) / unit;
  }
  return made;
}

std::shared_ptr<const Shortlist> complete_shortlist(const Design& x) {
  auto made = std::make_shared<Shortlist>();
  made->predictors = count_to(x.columns());
  made->is_complete = true;
  return made;
}

bool is_stale(const Model& model, const Component& component, const Collapsed& sums,
              double threshold) {
  const Shortlist& list = *component.shortlist;
  const Index nonzeros = count_nonzero(component.a.value);
  const double unit = standard_error(model, sums.r);
  if (list.is_complete || !(unit > 0)) return false;
  if (list.residual.empty()) return nonzeros > 0;  // it came from a screen, to start on

  // r is `along` times the residual at the pass, which had length 1, and a rest of length `across`.
  const double* inverse = model.inverse_row_weights();
  const auto sum = [&](auto term) {
    return model.problem().row_loops().sum_blocks(4, [&](Range rows) {
      double total = 0;
      for (Index i = rows.first; i < rows.last; ++i) total += term(i) * inverse[i];
      return total;
    });
  };
  const double along = std::abs(sum([&](Index i) { return sums.r[i] * list.residual[i]; }));
  const double factor = sum([&](Index i) {
    return std::pow(sums.h[i] * (component.z[i] - sums.shifting.factor_mean), 2);
  });
  const double across = std::sqrt(std::max(0.0, unit * unit - along * along));
  const double rounding = 1e-3 * unit;  // of the single precision in which it is kept
  if (nonzeros > 0 && across > rounding + factor_change * std::sqrt(factor)) return true;
  if (list.cutoff == 0) return false;
  if (list.cutoff * (along + 3 * across / list.cutoff_score) <= threshold) return false;
  const bool has_left_signal = list.cutoff_score > noise_level(*model.problem().design);
  const bool is_used_up = 2 * (nonzeros - list.nonzeros) > length(list.predictors) - list.nonzeros;
  return across > least_angle * unit || is_used_up || (has_left_signal && across > rounding);
}

}  // namespace gofar
