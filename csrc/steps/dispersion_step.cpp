#include "steps/dispersion_step.hpp"

#include <cmath>
#include <numeric>
#include <utility>

#include "steps/line_search.hpp"

namespace gofar {
namespace {

constexpr double least_shape = 1e-6, greatest_shape = 1e4;
constexpr double most_absorbed = 20;  // a larger intercept is there to cancel an offset

// With X = I a component can copy any one column, whose noise would then go to zero.
bool is_held(const Model& model) {
  return model.problem().design->is_identity() && model.rank() > 0;
}

// An outcome's observed values with their weights. Equal small counts are one entry, so that a sum
// over a function of y alone has few terms.
struct Frequencies {
  explicit Frequencies(const Entries& entries) {
    // Neighbouring rows add to different tables, so that a run of equal counts does not stall.
    constexpr Index small_counts = 128, tables = 4;
    double counted[tables][small_counts] = {};
    for (Index i = 0; i < entries.size; ++i) {
      const double y = entries.y[i], weight = entries.weight[i];
      if (y >= 0 && y < small_counts && y == static_cast<double>(static_cast<Index>(y))) {
        counted[i % tables][static_cast<Index>(y)] += weight;
      } else if (y == y) {
        include(y, weight);
      }
    }
    for (Index y = 0; y < small_counts; ++y) {
      double weight = 0;
      for (const auto& table : counted) weight += table[y];
      include(static_cast<double>(y), weight);
    }
  }

  void include(double y, double weight) {
    if (weight > 0) values.push_back(y), weights.push_back(weight);
  }
  Entries entries(double phi) const {
    return {values.data(), nullptr, weights.data(), length(values), phi};
  }

  Vector values, weights;
};

// Newton's method in log phi.
double shape_step(Model& model, Index k, double negligible, bool searching) {
  if (model.settled(k).shape <= negligible) return 0;
  // The slope moves by about as much as the loss has, and to find it takes a pass.
  FittedShape& last = model.fitted_shape(k);
  if (searching && std::pow(model.loss(k) - last.loss, 2) < negligible * last.curvature) return 0;
  last = {};
  const Family& family = *model.problem().families[k];
  const Entries entries = model.entries(k);
  const Derivatives of_loss = family.shape_derivatives(entries);
  const Frequencies frequencies(entries);
  const double phi = entries.dispersion, delta = 2e-3;
  const auto term = [&](double change) {
    return family.shape_term(frequencies.entries(phi * std::exp(change)));
  };
  const double here = term(0), above = term(delta), below = term(-delta);
  const double slope = of_loss.first + (above - below) / (2 * delta);
  const double curvature =
      std::max(of_loss.second + (above - 2 * here + below) / (delta * delta), std::abs(slope) / 2);
  const double before = model.totals(k).loss + here;
  double change = curvature > 0 ? -slope / curvature : 0;
  change = std::clamp(change, std::log(least_shape / phi), std::log(greatest_shape / phi));
  for (int halving = 0; halving < 8 && -slope * change > negligible; ++halving, change /= 2) {
    model.set_dispersion(k, phi * std::exp(change));
    if (!(model.totals(k).loss + term(change) < before)) continue;
    if (curvature * std::pow(change, 4) <= negligible) last = {model.loss(k), curvature};
    return -slope * change;
  }
  if (model.estimate().dispersion[k] != phi) model.set_dispersion(k, phi);
  model.settled(k).shape = std::min(negligible, std::abs(slope * change));
  last = {model.loss(k), curvature};
  return 0;
}

Vector variances(const Model& model, double floor) {
  const Problem& problem = model.problem();
  Vector result = model.estimate().dispersion;
  if (problem.dispersion_rule == DispersionRule::fixed) return result;
  const bool shared = problem.dispersion_rule == DispersionRule::shared;
  const auto is_pooled = [&](Index k) { return shared && problem.families[k]->is_sum_of_squares; };
  Totals pooled;
  for (Index k = 0; k < problem.outcomes(); ++k) {
    if (is_pooled(k)) pooled += model.totals(k);
  }
  for (Index k = 0; k < problem.outcomes(); ++k) {
    const Totals& totals = is_pooled(k) ? pooled : model.totals(k);
    const Dispersion kind = problem.families[k]->dispersion;
    if (!(totals.curvature > 0)) continue;
    const double pearson = totals.squared_residual / totals.curvature;
    if (kind == Dispersion::scale) result[k] = std::max(pearson, floor * problem.dispersion[k]);
    if (kind == Dispersion::excess && problem.quasi_likelihood) result[k] = std::max(pearson, 1.0);
  }
  return result;
}

}  // namespace

double dispersion_step(Model& model, double negligible, bool searching) {
  const Problem& problem = model.problem();
  if (problem.dispersion_rule == DispersionRule::fixed) return 0;
  const Index q = problem.outcomes();
  const Vector next =
      is_held(model) ? model.estimate().dispersion : variances(model, variance_floor);
  double size = 0;
  Indices shapes;
  for (Index k = 0; k < q; ++k) {
    const double phi = model.estimate().dispersion[k];
    if (problem.families[k]->dispersion == Dispersion::shape) shapes.push_back(k);
    if (next[k] == phi) continue;
    size += 0.5 * model.observed_weight(k) * std::pow(std::log(next[k] / phi), 2);
    model.set_dispersion(k, next[k]);
  }
  std::vector<double> sizes(shapes.size());
  problem.runtime().for_each(length(shapes), 8 * problem.outcome_cost(), [&](Index s) {
    sizes[s] = shape_step(model, shapes[s], share_of_one_outcome(negligible, q), searching);
  });
  return std::accumulate(sizes.begin(), sizes.end(), size);
}

double parameter_step(Model& model, double negligible) {
  const Problem& problem = model.problem();
  if (problem.holds_parameters || is_held(model)) return 0;
  negligible = share_of_one_outcome(negligible, problem.outcomes());
  Indices outcomes;
  for (Index k = 0; k < problem.outcomes(); ++k) {
    if (problem.families[k]->update && model.settled(k).parameters > negligible)
      outcomes.push_back(k);
  }
  std::vector<double> sizes(outcomes.size());
  problem.runtime().for_each(length(outcomes), 3 * problem.outcome_cost(), [&](Index s) {
    const Index k = outcomes[s];
    std::vector<double> next = model.estimate().parameters[k];
    const double size =
        problem.families[k]->update(model.entries(k), problem.intercept, next.data());
    if (size <= negligible) {
      model.settled(k).parameters = size;
      return;
    }
    model.edit(k, [&](Estimate& estimate) {
      // A baseline leaves the intercept free, and each fold's would drift its own way.
      const auto absorb = problem.families[k]->absorb;
      if (absorb && problem.intercept && std::abs(estimate.intercept(k)) < most_absorbed)
        absorb(std::exchange(estimate.intercept(k), 0), next.data(), length(next));
      estimate.parameters[k] = std::move(next);
    });
    sizes[s] = size;
  });
  return std::accumulate(sizes.begin(), sizes.end(), 0.0);
}

Vector unbounded_dispersion(const Model& model) { return variances(model, 1e-30); }

}  // namespace gofar
