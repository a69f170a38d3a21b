#include "inference/loci.hpp"

#include <array>
#include <cmath>

#include "inference/single_effects.hpp"
#include "model/model.hpp"

namespace gofar {
namespace {

// An effect is spread over all the traits, or is on one alone, or is like one that another
// chromosome has. The shares of those kinds are learned, and so are those of the first two's sizes.
enum Kind { broad, single, alike, kind_count };
constexpr int size_count = 5;
constexpr double least_size = 15, size_step = 2.5;   // in chi-square
constexpr Index most_models = 64;                    // of the strongest effects, to be like
constexpr double clear_evidence = 2;                 // from which an effect teaches the prior
constexpr int rounds = 5, most_sweeps = 4;           // the prior is learned between rounds
constexpr double settled = 0.01, negligible = 1e-4;  // probabilities

// A normal prior, whose covariance is `around` times I, and `along` more in one direction.
struct Component {
  Kind kind;
  int size;
  const double* direction;  // or null
  double weight, along, around;

  // What is believed of a score: in any direction, and more so in its own.
  double kept() const { return around / (1 + around); }
  double kept_along() const { return 1 / (1 + around) - 1 / (1 + around + along); }
  double log_factor(Index traits) const {
    return std::log(weight) -
           (static_cast<double>(traits - 1) * std::log1p(around) + std::log1p(around + along)) / 2;
  }
};

struct Found : Locus {
  Indices places;                  // of those whose probability is not negligible
  Matrix means;                    // of their effects, a column for each trait
  double presence = 0, doubt = 0;  // that it exists, and the variance of its effect on a trait
  std::array<double, kind_count> kinds{};
  std::array<double, size_count> sizes{};

  double lesson() const { return evidence > clear_evidence ? presence : 0; }
};

// What the effects of all the chromosomes say of another.
class Prior {
 public:
  Prior(const std::vector<std::vector<Found>>& found, const Matrix& singles, double largest)
      : singles_(singles),
        step_(std::max(size_step, std::pow(largest / least_size, 1.0 / (size_count - 1)))),
        counts_(found.size()) {
    kinds_.fill(1);
    for (int size = 0; size < size_count; ++size) sizes_[size] = std::pow(0.5, size);
    for (Index r = 0; r < length(found); ++r) {
      for (const Found& one : found[r]) {
        counts_[r] += one.lesson();
        for (int k = 0; k < kind_count; ++k) kinds_[k] += one.lesson() * one.kinds[k];
        for (int s = 0; s < size_count; ++s) sizes_[s] += one.lesson() * one.sizes[s];
        if (one.lesson() == 0) continue;
        const double size = squared_norm(one.effect);
        Model& model = models_.emplace_back(Model{r, one.effect, size, one.doubt, one.presence});
        for (double& value : model.direction) value /= std::sqrt(size);
      }
    }
    std::stable_sort(models_.begin(), models_.end(),
                     [](const Model& one, const Model& other) { return one.size > other.size; });
    models_.resize(std::min(length(models_), most_models));
  }

  std::vector<Component> components(Index region) const {
    const auto traits = static_cast<double>(singles_.columns());
    const double sizes = std::reduce(sizes_.begin(), sizes_.end());
    std::vector<Component> all;
    for (int s = 0; s < size_count; ++s) {
      const double size = least_size * std::pow(step_, s), share = sizes_[s] / sizes;
      all.push_back({broad, s, nullptr, kinds_[broad] * share, 0, size / traits});
      for (Index k = 0; k < singles_.columns(); ++k)
        all.push_back({single, s, singles_[k], kinds_[single] * share / traits, size, 0});
    }
    double models = 0, total = 0;
    for (const Model& one : models_) models += one.region == region ? 0 : one.presence;
    for (const Model& one : models_) {
      if (one.region != region)
        all.push_back({alike, 0, one.direction.data(), kinds_[alike] * one.presence / models,
                       one.size, one.doubt});
    }
    for (const Component& one : all) total += one.weight;
    for (Component& one : all) one.weight /= total;
    return all;
  }

  // The odds of one more effect on a chromosome, for each that it has and one. Its rate is
  // exponential about its share of the others' effects, so a crowded one says little of the rest.
  double odds(Index region, double share) const {
    const double others = std::reduce(counts_.begin(), counts_.end()) - counts_[region];
    return 1 / (1 + 1 / (share * (1 + others)));
  }

 private:
  struct Model {
    Index region;
    Vector direction;
    double size, doubt, presence;
  };

  const Matrix& singles_;
  double step_;
  Vector counts_;
  std::array<double, kind_count> kinds_;
  std::array<double, size_count> sizes_;
  std::vector<Model> models_;
};

// Iterative Bayesian stepwise selection on one chromosome.
class Search {
 public:
  Search(const Kernels& kernels, const Region& region, std::vector<Component> components,
         double odds)
      : kernels_(kernels),
        region_(region),
        components_(std::move(components)),
        odds_(odds),
        size_(region.scores.rows()),
        traits_(region.scores.columns()),
        left_(region.scores),
        along_(size_, length(components_)),
        shares_(size_, length(components_)) {}

  void run(const Runtime& runtime, std::vector<Found>& found) {
    double count = 0;
    for (const Found& one : found) add(one, -1), count += one.lesson();
    double change = 1;
    for (int sweep = 0; sweep < most_sweeps && change > settled; ++sweep) {
      std::vector<Found> kept;
      change = 0;
      for (Index e = 0; e < most_effects; ++e) {
        runtime.check();
        const bool is_new = e >= length(found);
        if (!is_new) add(found[e], 1), count -= found[e].lesson();
        Found one = fitted(odds_ * (1 + std::max(0.0, count)));
        if (!(one.evidence > 0)) {
          if (is_new) break;
          change = 1;
          continue;
        }
        for (Index j = 0; j < size_; ++j)
          change = std::max(
              change, std::abs(one.probabilities[j] - (is_new ? 0 : found[e].probabilities[j])));
        add(one, -1), count += one.lesson();
        kept.push_back(std::move(one));
        if (is_new && kept.back().lesson() == 0) break;
      }
      found = std::move(kept);
    }
  }

 private:
  // To the scores that the effects leave.
  void add(const Found& one, double sign) {
    Vectors columns;
    for (Index j : one.places) columns.push_back(region_.correlations[j]);
    std::vector<double> scales;
    std::vector<double*> out;
    for (Index k = 0; k < traits_; ++k) {
      for (Index s = 0; s < length(columns); ++s) scales.push_back(sign * one.means[k][s]);
      out.push_back(left_[k]);
    }
    kernels_.mix(operands(columns, length(columns)), scales.data(), length(columns), out.data(),
                 traits_, 0, size_);
  }

  // Sets each pair of a candidate and a component to its share. Returns the evidence.
  double weigh() {
    Vector squares(size_);
    for (Index k = 0; k < traits_; ++k) {
      for (Index j = 0; j < size_; ++j) squares[j] += left_[k][j] * left_[k][j];
    }
    const Vectors scores = columns_of(left_);
    double top = -infinity, total = 0;
    for (Index c = 0; c < length(components_); ++c) {
      const Component& one = components_[c];
      double* along = along_[c];
      std::fill_n(along, size_, 0.0);
      if (one.direction)
        kernels_.mix(operands(scores, traits_), one.direction, 0, &along, 1, 0, size_);
      const double factor = one.log_factor(traits_), around = one.kept(), more = one.kept_along();
      for (Index j = 0; j < size_; ++j)
        shares_[c][j] = factor + (around * squares[j] + more * along[j] * along[j]) / 2;
      top = std::max(top, *std::max_element(shares_[c], shares_[c] + size_));
    }
    for (Index c = 0; c < length(components_); ++c) {
      double* shares = shares_[c];
      for (Index j = 0; j < size_; ++j)
        total += shares[j] =
            shares[j] > top - 20 ? region_.weights[j] * std::exp(shares[j] - top) : 0;
    }
    for (Index c = 0; c < length(components_); ++c) {
      for (Index j = 0; j < size_; ++j) shares_[c][j] /= total;
    }
    return top + std::log(total);
  }

  // One effect, for what the others leave.
  Found fitted(double odds) {
    Found one;
    if (!((one.evidence = weigh()) > 0)) return one;
    one.presence = 1 / (1 + std::exp(-one.evidence) / odds);
    one.probabilities.resize(size_), one.effect.resize(traits_);
    for (Index c = 0; c < length(components_); ++c) {
      const Component& own = components_[c];
      const double share = kernels_.sum(shares_[c], size_);
      one.kinds[own.kind] += share, one.doubt += share * own.kept();
      if (own.kind != alike) one.sizes[own.size] += share;
      kernels_.add(shares_[c], 0, one.presence, nullptr, one.probabilities.data(), size_);
    }
    const auto& all = one.probabilities;
    const Index lead = std::max_element(all.begin(), all.end()) - all.begin();
    for (Index j = 0; j < size_; ++j) {
      if (all[j] > negligible * all[lead]) one.places.push_back(j);
    }
    one.means = Matrix(length(one.places), traits_);
    for (Index s = 0; s < length(one.places); ++s) {
      const Index j = one.places[s];
      const Vector mean = mean_at(j);
      for (Index k = 0; k < traits_; ++k) {
        one.means[k][s] = one.presence * mean[k];
        if (j == lead) one.effect[k] = one.means[k][s] / all[j];
      }
    }
    return one;
  }

  // Candidate j's effect, times its share.
  Vector mean_at(Index j) const {
    Vector mean(traits_);
    double kept = 0;
    for (Index c = 0; c < length(components_); ++c) {
      const Component& own = components_[c];
      if (shares_[c][j] == 0) continue;
      kept += shares_[c][j] * own.kept();
      const double pull = shares_[c][j] * own.kept_along() * along_[c][j];
      for (Index k = 0; k < traits_ && own.direction; ++k) mean[k] += pull * own.direction[k];
    }
    for (Index k = 0; k < traits_; ++k) mean[k] += kept * left_[k][j];
    return mean;
  }

  const Kernels& kernels_;
  const Region& region_;
  const std::vector<Component> components_;
  const double odds_;
  const Index size_, traits_;
  Matrix left_, along_, shares_;  // the last two have a column for each component
};

double largest_square(const std::vector<Region>& regions) {
  double largest = 0;
  for (const Region& region : regions) {
    for (Index j = 0; j < region.scores.rows(); ++j) {
      double square = 0;
      for (Index k = 0; k < region.scores.columns(); ++k)
        square += std::pow(region.scores[k][j], 2);
      largest = std::max(largest, square);
    }
  }
  return largest;
}

}  // namespace

std::vector<std::vector<Locus>> find_loci(const Runtime& runtime, const Kernels& kernels,
                                          const std::vector<Region>& regions, const Matrix& singles,
                                          double coverage) {
  std::vector<std::vector<Found>> found(regions.size());
  const double largest = largest_square(regions);
  for (int round = 0; round < rounds; ++round) {
    const Prior prior(found, singles, largest);
    runtime.for_each(length(regions), Runtime::heavy, [&](Index r) {
      Search(kernels, regions[r], prior.components(r), prior.odds(r, regions[r].share))
          .run(runtime, found[r]);
    });
  }
  std::vector<std::vector<Locus>> loci(regions.size());
  for (Index r = 0; r < length(regions); ++r) {
    for (Found& one : found[r]) {
      one.set = credible_set(one.probabilities, regions[r].correlations, coverage, true);
      loci[r].push_back(std::move(one));
    }
  }
  return loci;
}

}  // namespace gofar
