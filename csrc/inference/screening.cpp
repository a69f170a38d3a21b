#include "inference/screening.hpp"

#include "common/algebra.hpp"
#include "design/products.hpp"
#include "model/model.hpp"

namespace gofar::inference {
namespace {

constexpr Index few_predictors = 1536, most_candidates = 4096, draft_candidates = 512;
constexpr int most_rounds = 6;

bool are_close(const Matrix& scores, const Matrix& before) {
  for (Index k = 0; k < scores.columns(); ++k) {
    for (Index s = 0; s < scores.rows(); ++s) {
      if (std::abs(scores[k][s] - before[k][s]) > 0.1 + 0.005 * std::abs(scores[k][s]))
        return false;
    }
  }
  return true;
}

}  // namespace

double set_prior(Region& region, const Indices& predictors, const double* weights) {
  double total = 0;
  for (Index j : predictors) total += weights[j];
  for (Index j : region.candidates) region.weights.push_back(weights[j] / total);
  if (region.size() < length(predictors))
    region.other_weight =
        std::max(0.0, 1 - std::reduce(region.weights.begin(), region.weights.end()));
  for (Index s = 0; s < region.size(); ++s) {
    bool is_known = false;
    for (Index k = 0; k < region.errors.columns(); ++k)
      is_known = is_known || region.errors[k][s] > 0;
    region.weights[s] *= is_known;
  }
  return total;
}

std::vector<Factor> factors_of(const Request& request, const Regressions& outcomes,
                               const Vector& variances) {
  std::vector<Factor> factors = request.factors;
  for (auto& [sizes, loadings] : factors) {
    for (Index s = 0; s < loadings.size(); ++s) {
      const Index k = loadings.index[s];
      loadings.value[s] *= std::sqrt((outcomes[k].weights.trace + 1e-100) / variances[k]);
    }
  }
  return factors;
}

Screening::Screening(const Regressions& outcomes, const Request& request, bool is_draft)
    : outcomes_(outcomes),
      request_(request),
      x_(*outcomes.sample.x),
      is_draft_(is_draft),
      candidates_(outcomes),
      effects_(outcomes.size()),
      variances_(outcomes.size()) {
  run();
}

void Screening::finish() {
  is_draft_ = false;
  x_.keep(candidates_.numbers);
  run();
}

void Screening::run() {
  const bool is_sparing = is_draft_ || request_.is_window || x_.is_wide();
  const bool takes_all =
      length(request_.predictors) <= (is_sparing ? leader_count : few_predictors);
  for (int round = 0; round < (is_draft_ ? 2 : most_rounds); ++round) {
    take_out(found_ ? found_->coefficients(0) : effects_);
    Indices more = takes_all ? request_.predictors : newcomers(noise(), round == 0);
    more.erase(
        std::remove_if(more.begin(), more.end(), [&](Index j) { return candidates_.has(j); }),
        more.end());
    const Index room = (is_draft_ ? draft_candidates : most_candidates) - candidates_.size();
    is_complete_ = more.empty() || (length(more) <= room && round + 1 < most_rounds);
    more.resize(std::min(length(more), room));
    Indices all = candidates_.numbers;
    all.insert(all.end(), more.begin(), more.end());
    if (!request_.is_window) x_.keep(all);
    if (!more.empty()) candidates_.extend(more);
    // Effects that are left in would pass for noise that the outcomes share, and so stay hidden.
    if (round == 0 && !is_draft_ && !request_.factors.empty()) take_out(factor_effects());
    Region now = region();
    if (candidates_.impute(now)) take_out(effects_), now = region();
    if (round > 0 && more.empty() && are_close(now.scores, found_->regions()[0].scores)) break;
    std::vector<Region> regions;
    regions.push_back(std::move(now));
    found_ = std::make_unique<FineMapper>(x_, std::move(regions), noise(),
                                          factors_of(request_, outcomes_, variances_), is_draft_);
    if (round == 0 && found_->in(0).effects.empty()) break;
  }
}

// Those of the request's factors on candidates.
std::vector<SparseVector> Screening::factor_effects() const {
  std::vector<SparseVector> effects(outcomes_.size());
  for (const auto& [sizes, loadings] : request_.factors) {
    for (Index s = 0; s < sizes.size(); ++s) {
      for (Index t = 0; t < loadings.size() && candidates_.has(sizes.index[s]); ++t)
        effects[loadings.index[t]].append(sizes.index[s], sizes.value[s] * loadings.value[t]);
    }
  }
  return effects;
}

void Screening::take_out(std::vector<SparseVector> effects) {
  effects_ = std::move(effects), residuals_ = residuals(effects_);
  const double count = outcomes_.size() == 1 && found_ ? length(found_->in(0).effects) : 0;
  x_.runtime().for_each(outcomes_.size(), x_.rows(), [&](Index k) {
    variances_[k] = outcomes_[k].variance(outcomes_.sample, residuals_[k], count);
  });
}

Matrix Screening::residuals(const std::vector<SparseVector>& effects) const {
  const Index n = x_.rows();
  Matrix out = Matrix::unset(n, outcomes_.size());
  x_.runtime().for_each(outcomes_.size(), 50 * n, [&](Index k) {
    std::copy_n(outcomes_[k].r.data(), n, out[k]);
    if (effects[k].size() == 0) return;
    Matrix fitted = Matrix::unset(n, 1);
    candidates_.multiply(effects[k], fitted[0]);
    x_.kernels().add(outcomes_[k].weights.times(std::move(fitted))[0], 0, -1, nullptr, out[k], n);
  });
  return out;
}

// A score adds up residuals. Those of a group's rows add up first, as far as predictors are alike
// within groups.
Noise Screening::noise() const {
  const Sample& sample = outcomes_.sample;
  const Index n = x_.rows();
  const double alike = candidates_.alike_in_groups();
  Matrix terms = Matrix::unset(n + sample.group_count, outcomes_.size());
  x_.runtime().for_each(outcomes_.size(), 8 * n, [&](Index k) {
    for (Index i = 0; i < n; ++i)
      terms[k][i] = residuals_[k][i] * std::sqrt((1 - alike) * sample.per_count[i]);
    const Vector sums = sample.group_sums(residuals_[k]);
    for (Index g = 0; g < length(sums); ++g) terms[k][n + g] = sums[g] * std::sqrt(alike);
  });
  return noise_of(x_, std::move(terms), x_.kernels().sum(sample.weights, n), outcomes_.shapes());
}

Region Screening::region() {
  Region made = candidates_.region(candidates_.gram, candidates_.information, variances_,
                                   candidates_.cross(columns_of(residuals_)), effects_);
  set_prior(made, request_.predictors, request_.weights);
  made.cutoff = cutoff_;
  return made;
}

FineMap Screening::map(double coverage) const {
  FineMap map = std::move(found_->maps(coverage)[0]);
  map.is_complete = map.is_complete && is_complete_;
  return map;
}

}  // namespace gofar::inference
