#include "inference/single_effects.hpp"

#include <cmath>

namespace gofar {
namespace {

// An effect with next to no evidence adds 1 / p to every probability. So it is dropped unless it
// has that much, and the least. Beyond the usual number, a new one must be clear.
constexpr double least_evidence = 1e-3, clear_evidence = 2;
constexpr Index usual_effects = 10;
constexpr int most_sweeps = 100, prior_steps = 2, first_prior_steps = 12;
constexpr double settled_gain = 1e-3;
constexpr double least_noise = 1e-9;      // share of the squares; the rest is rounding error
constexpr double negligible_mean = 1e-7;  // in standard errors

class Selection {
 public:
  Selection(const Runtime& runtime, const Kernels& kernels, const Sums& sums)
      : runtime_(runtime),
        kernels_(kernels),
        sums_(sums),
        size_(length(sums.scores)),
        information_(size_),
        left_(sums.scores),
        chi_squares_(size_) {
    for (Index j = 0; j < size_; ++j) information_[j] = sums.gram[j][j];
    predictors_ = static_cast<double>(count_nonzero(information_) + sums.others);
    typical_ = kernels.sum(information_.data(), size_) / (predictors_ - sums.others);
  }

  Posterior run(const SparseVector& start) {
    for (Index s = 0; s < start.size(); ++s) {
      Effect& effect = fit_.effects.emplace_back(blank());
      const double mean = effect.means[start.index[s]] = start.value[s];
      effect.second = mean * mean * information_[start.index[s]];
      take_out(effect);
    }
    assess();
    for (int sweep = 0; sweep < most_sweeps; ++sweep) {
      const double before = fit_.gain;
      update_all();
      assess();
      if (sweep > 0 && std::abs(fit_.gain - before) < settled_gain) break;
    }
    // The bound covers one order of the effects, and every order of the clear ones is as good.
    double clear = 0;
    for (const Effect& effect : fit_.effects) {
      if (effect.evidence > clear_evidence) fit_.gain += std::log(++clear);
    }
    return std::move(fit_);
  }

 private:
  Effect blank() const { return {Vector(size_), 0, Vector(size_), Vector(size_)}; }

  void update_all() {
    const double needed = std::max(least_evidence, 1 / predictors_);
    std::vector<Effect> kept;
    for (Effect& effect : fit_.effects) {
      if (update(effect, needed)) kept.push_back(std::move(effect));
    }
    while (length(kept) < most_effects) {
      Effect effect = blank();
      if (!update(effect, length(kept) < usual_effects ? needed : clear_evidence)) break;
      kept.push_back(std::move(effect));
    }
    fit_.effects = std::move(kept);
  }

  // Fits one effect to what the others leave. Returns false, and leaves it out, if it is too weak.
  bool update(Effect& effect, double needed) {
    runtime_.check();
    kernels_.add(effect.image.data(), 0, 1, nullptr, left_.data(), size_);
    for (Index j = 0; j < size_; ++j)
      chi_squares_[j] =
          information_[j] > 0 ? sums_.square(j, left_[j], information_[j] * fit_.variance) : 0;
    if (!choose_prior(effect) || effect.evidence <= needed) return false;
    effect.second = 0;
    for (Index j = 0; j < size_; ++j) {
      const double spread = effect.prior / (1 + effect.prior * information_[j]);
      const double mean = spread * left_[j], probability = effect.probabilities[j];
      effect.means[j] = probability * mean;
      effect.second += probability * information_[j] * (mean * mean + spread * fit_.variance);
    }
    const double fitted = kernels_.dot(effect.means.data(), 0, left_.data(), size_);
    effect.divergence = (fitted - effect.second / 2) / fit_.variance - effect.evidence;
    take_out(effect);
    return true;
  }

  // Steps towards the prior with the most evidence; a new effect comes down from the widest that
  // could have. Returns false at a prior of 0.
  bool choose_prior(Effect& effect) {
    const int steps = effect.prior > 0 ? prior_steps : first_prior_steps;
    if (effect.prior == 0) {
      const Index best =
          std::max_element(chi_squares_.begin(), chi_squares_.end()) - chi_squares_.begin();
      effect.prior = chi_squares_[best] > 1 ? (chi_squares_[best] - 1) / information_[best] : 0;
    }
    for (int step = 0; effect.prior > 0; ++step) {
      weigh(effect);
      double excess = 0, total = 0;
      for (Index j = 0; j < size_; ++j) {
        const double share = 1 / (1 + effect.prior * information_[j]);
        const double weight = effect.probabilities[j] * information_[j] * share * share;
        excess += weight * (chi_squares_[j] - 1), total += weight * information_[j];
      }
      // The others' squared scores are about 1.
      total += effect.rest * std::pow(typical_ / (1 + effect.prior * typical_), 2);
      const double next = excess / total;
      if (step == steps || std::abs(next - effect.prior) < 1e-3 * effect.prior) return true;
      effect.prior = next;
    }
    return false;
  }

  // The probabilities and the evidence, under the effect's prior.
  void weigh(Effect& effect) const {
    Vector& values = effect.probabilities;
    double top = 0;
    for (Index j = 0; j < size_; ++j) {
      const double ratio = effect.prior * information_[j];
      top = std::max(top, values[j] = 0.5 * chi_squares_[j] * ratio / (1 + ratio));
    }
    for (Index j = 0; j < size_; ++j) {
      const bool counts = information_[j] > 0 && values[j] - top > -60;
      values[j] = counts ? sums_.weights[j] * std::exp(values[j] - top) /
                               std::sqrt(1 + effect.prior * information_[j])
                         : 0;
    }
    // The others have the mean Bayes factor of normal scores below the cutoff.
    const double reach = sums_.cutoff / std::sqrt(2.0);
    effect.rest = sums_.others == 0 ? 0
                                    : sums_.other_weight * std::exp(-top) / std::erf(reach) *
                                          std::erf(reach / std::sqrt(1 + effect.prior * typical_));
    const double total = kernels_.sum(values.data(), size_) + effect.rest;
    for (double& value : values) value /= total;
    effect.rest /= total;
    effect.evidence = top + std::log(total / predictors_);
  }

  // Forms the effect's image, and takes that out of the scores.
  void take_out(Effect& effect) {
    const double least = negligible_mean * negligible_mean * fit_.variance;
    Vectors columns;
    Vector scales;
    for (Index j = 0; j < size_; ++j) {
      double& mean = effect.means[j];
      if (mean * mean * information_[j] <= least) mean = 0;
      if (mean != 0) columns.push_back(sums_.gram[j]), scales.push_back(mean);
    }
    double* image = effect.image.data();
    std::fill_n(image, size_, 0.0);
    runtime_.for_blocks(size_, 512, length(columns), [&](Range rows) {
      kernels_.mix(operands(columns, length(columns)), scales.data(), 0, &image, 1, rows.first,
                   rows.last);
    });
    kernels_.add(image, 0, -1, nullptr, left_.data(), size_);
    effect.explained = kernels_.dot(effect.means.data(), 0, image, size_);
  }

  // Estimates the noise from the expected squares of the residuals, and the gain with it.
  void assess() {
    const auto with = [&](const Effect& effect, const Vector& values) {
      return kernels_.dot(effect.means.data(), 0, values.data(), size_);
    };
    double squares = sums_.squares, divergence = 0;
    for (const Effect& effect : fit_.effects) {
      squares +=
          effect.second - effect.explained - with(effect, sums_.scores) - with(effect, left_);
      divergence += effect.divergence;
    }
    squares = std::max(squares, least_noise * sums_.squares);
    fit_.variance = sums_.caution * squares / sums_.count;
    fit_.gain = 0.5 * sums_.count / sums_.caution * std::log(sums_.squares / squares) - divergence;
  }

  const Runtime& runtime_;
  const Kernels& kernels_;
  const Sums& sums_;
  const Index size_;
  Vector information_;
  Vector left_;  // the scores, less all the effects' images
  Vector chi_squares_;
  double predictors_, typical_;  // their number, and their mean information
  Posterior fit_;
};

}  // namespace

Posterior sum_single_effects(const Runtime& runtime, const Kernels& kernels, const Sums& sums,
                             const SparseVector& start) {
  return Selection(runtime, kernels, sums).run(start);
}

}  // namespace gofar
