#include "penalty/loading_prior.hpp"

#include <cmath>
#include <functional>
#include <optional>

#include "model/hidden.hpp"
#include "model/residuals.hpp"

namespace gofar {
namespace {

// A factor's chance correlation with shared noise moves every score a little. With a narrower
// prior, that would pass for a loading on every outcome.
constexpr double least_variance = 16;
// At the least variance, the entry threshold is a quarter lower. That lets in a share of the
// outcomes that are not moved, so it fades where they are many.
constexpr double fading_variance = 4, few_outcomes = 64;
constexpr int prior_iterations = 12;

double log_ratio(double score, double variance) {
  return 0.5 * (score * score * variance / (1 + variance) - std::log1p(variance));
}

// Each outcome's Bayes factor that it is not moved.
Vector odds_against(const Vector& scores, double variance) {
  const double slope = -0.5 * variance / (1 + variance), top = std::sqrt(1 + variance);
  Vector odds(scores.size());
  for (Index k = 0; k < length(odds); ++k) odds[k] = top * std::exp(slope * scores[k] * scores[k]);
  return odds;
}

// By EM, as if one more outcome were moved and one more were not.
double likeliest_share(const Vector& against) {
  double share = 0.1;
  for (int iteration = 0; iteration < prior_iterations; ++iteration) {
    double moved = 1;
    for (double odds : against) moved += share / (share + (1 - share) * odds);
    share = moved / static_cast<double>(length(against) + 2);
  }
  return share;
}

}  // namespace

double score_unit(const Model& model, Index k) {
  const double variance = model.totals(k).curvature * model.excess_variance(k) / model.precision(k);
  return variance > 0 ? 1 / std::sqrt(variance) : 0;
}

Vector score_units(const Model& model) {
  Vector units(model.problem().outcomes());
  for (Index k = 0; k < length(units); ++k) units[k] = score_unit(model, k);
  return units;
}

double log_bayes_factor(double score) { return log_ratio(score, least_variance); }

LoadingPrior::LoadingPrior(const Vector& scores)
    : outcomes_(static_cast<double>(scores.size())), variance_(least_variance) {
  share_ = likeliest_share(odds_against(scores, variance_));
  const double bar = threshold();
  double count = 0, squares = 0;
  for (double score : scores) {
    if (std::abs(score) > bar) ++count, squares += score * score - 1;
  }
  if (squares <= count * variance_) return;
  variance_ = squares / count;
  share_ = likeliest_share(odds_against(scores, variance_));
}

double LoadingPrior::threshold() const {
  const double log_odds = std::log((1 - share_) / share_) - log_ratio(0, variance_);
  return std::sqrt(2 * (1 + 1 / variance_) * std::max(0.0, log_odds));
}

double LoadingPrior::entry_threshold() const {
  return threshold() * (1 - fading_variance / variance_ * std::min(1.0, few_outcomes / outcomes_));
}

double evidence(Vector scores) {
  if (length(scores) < 3) return 0;
  for (double& score : scores) score = std::abs(score);
  std::nth_element(scores.begin(), scores.begin() + 2, scores.end(), std::greater<>());
  scores[0] = scores[1] = scores[2];
  const Vector against = odds_against(scores, least_variance);
  const double share = likeliest_share(against);
  double sum = 0;
  for (Index k = 0; k < length(scores); ++k)
    sum += log_bayes_factor(scores[k]) + std::log(share + (1 - share) * against[k]);
  return sum;
}

void learn_loading_priors(Model& model) {
  const Problem& problem = model.problem();
  const Index q = problem.outcomes();
  std::vector<std::optional<Hidden::Instrument>> instruments(model.rank());
  Vectors factors;
  for (Index l = 0; l < model.rank(); ++l) {
    const Vector& z = model.component(l).z;
    auto& instrument = instruments[l];
    if (Hidden::of(model).size()) instrument = model.hidden->instrument(model, z);
    if (instrument && instrument->is_hidden) instrument.reset();
    factors.push_back(instrument ? instrument->z.data() : z.data());
  }
  const Matrix pulls = residual_products(model, factors);
  const Vector units = score_units(model);
  problem.runtime().for_each(model.rank(), 100 * q, [&](Index l) {
    const Component& component = model.component(l);
    const Moments z = problem.row_loops().moments(component.z.data(), 0, model.fold().train);
    const double mean = problem.intercept ? z.first / model.row_weight() : 0;
    const double variance = z.second / model.row_weight() - mean * mean;
    if (component.dense || !(variance > 0)) return;
    Vector scores(q);
    for (Index k = 0; k < q; ++k) {
      const double taken = component.b[k] * model.totals(k).curvature * variance;
      scores[k] = (pulls[l][k] + taken) * units[k] / std::sqrt(variance);
      if (instruments[l])
        scores[k] /= std::sqrt(instruments[l]->inflation * model.hidden->own_share(model, k));
    }
    const double threshold = LoadingPrior(scores).entry_threshold();
    model.rewrite([&](std::vector<Component>& all) {
      all[l].loading_threshold = threshold;
      all[l].allows_for_hidden = instruments[l].has_value();
    });
  });
}

}  // namespace gofar
