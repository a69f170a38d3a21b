#include "summary/imputation.hpp"

#include <cmath>
#include <optional>

namespace gofar::summary {
namespace {

constexpr double size_quantile = 0.9;  // of its variants' people, as a study's size in a block
constexpr double nearly_all = 0.9;     // of that size; a score from so many is taken as it is
// Standard errors: for a score by itself, and for one whose variant another study contradicts. The
// fault may be the panel's, and studies that share noise then go wrong together.
constexpr double surprising = 5, surprising_too = 1;
constexpr double linked = 0.3;  // the correlation through which one error can show as another
constexpr int most_rounds = 4;

double quantile(Vector values, double share) {
  if (values.empty()) return 0;
  const auto position = values.begin() + static_cast<Index>(share * length(values));
  std::nth_element(values.begin(), position, values.end());
  return *position;
}

// One study's scores in one block. A variant in a share s of the people has sqrt(s) times the whole
// study's score, and noise of variance 1 - s.
class Completion {
 public:
  // `precision` is the inverse of R plus the ridge.
  Completion(const Matrix& correlations, const Matrix& precision, Vector seen, Vector shares)
      : correlations_(correlations),
        precision_(precision),
        seen_(std::move(seen)),
        shares_(std::move(shares)) {
    solve();
  }

  // Leaves out each score that is more contradicted than any that is linked to it. Returns those.
  Indices drop_contradicted();
  // The same, among variants that are suspect already.
  Indices drop_among(const Indices& doubtful);

  Matrix scores;
  Vector known;

 private:
  void solve();
  Vector surprises(double least) const;
  void drop(const Indices& variants);

  const Matrix &correlations_, &precision_;
  Vector seen_, shares_;
  Vector variances_;  // of the precision times the scores
};

void Completion::solve() {
  const Index size = length(seen_);
  Indices gaps;
  scores = Matrix(size, 1), known.assign(size, 1), variances_ = diagonal(precision_);
  for (Index j = 0; j < size; ++j) {
    if (shares_[j] < nearly_all)
      gaps.push_back(j);
    else
      scores[0][j] = seen_[j] / std::sqrt(shares_[j]);
  }
  const auto odds = [&](Index j) { return shares_[j] / (1 - shares_[j]); };
  const Matrix pull = precision_ * scores;
  const Matrix covariance =
      inverse_from_cholesky(cholesky(matrix_of(length(gaps), length(gaps), [&](Index s, Index t) {
        return precision_[gaps[t]][gaps[s]] + (s == t) * odds(gaps[s]);
      })));
  const Matrix means = covariance * matrix_of(length(gaps), 1, [&](Index s, Index) {
                         const Index j = gaps[s];
                         return std::sqrt(shares_[j]) / (1 - shares_[j]) * seen_[j] - pull[0][j];
                       });
  for (Index s = 0; s < length(gaps); ++s) {
    const Index j = gaps[s];
    scores[0][j] = means[0][s];
    known[j] = std::max(0.0, 1 - covariance[s][s]);
    variances_[j] = odds(j) * (1 - odds(j) * covariance[s][s]);
  }
}

// The precision times the scores has each variant's effect, beside all the others'. A true effect
// shows in some linked score too, so only what exceeds all of those counts. The unit is the block's
// own spread of such estimates, which a small panel widens.
Vector Completion::surprises(double least) const {
  const Index size = length(seen_);
  const Matrix effects = precision_ * scores;
  Vector surprises(size), sizes;
  for (Index j = 0; j < size; ++j) {
    if (variances_[j] > 0) sizes.push_back(std::abs(effects[0][j]) / std::sqrt(variances_[j]));
  }
  const double spread = std::max(1.0, quantile(sizes, 0.5) / 0.6745);
  for (Index j = 0; j < size; ++j) {
    const double error = spread * std::sqrt(variances_[j]), effect = std::abs(effects[0][j]);
    if (!(error > 0 && effect > least * error)) continue;
    double largest = 0;
    for (Index i = 0; i < size; ++i)
      largest = std::max(largest, std::abs(correlations_[j][i] * scores[0][i]));
    if (effect - largest > least * error) surprises[j] = effect / error;
  }
  return surprises;
}

Indices Completion::drop_contradicted() {
  const Vector surprise = surprises(surprising);
  Indices dropped;
  for (Index j = 0; j < length(surprise); ++j) {
    bool is_worst = surprise[j] > 0;
    for (Index i = 0; i < length(surprise) && is_worst; ++i)
      is_worst = surprise[i] <= surprise[j] || std::abs(correlations_[j][i]) < linked;
    if (is_worst) dropped.push_back(j);
  }
  drop(dropped);
  return dropped;
}

Indices Completion::drop_among(const Indices& doubtful) {
  const Vector surprise = surprises(surprising_too);
  Indices dropped;
  std::copy_if(doubtful.begin(), doubtful.end(), std::back_inserter(dropped),
               [&](Index j) { return surprise[j] > 0; });
  drop(dropped);
  return dropped;
}

void Completion::drop(const Indices& variants) {
  for (Index j : variants) shares_[j] = 0;
  if (!variants.empty()) solve();
}

}  // namespace

Matrix impute(const Runtime& runtime, const Linkage& linkage, Table<const float> scores,
              Table<const float> people, const Imputed& out) {
  Matrix sizes(linkage.blocks(), scores.columns);
  runtime.for_each(linkage.blocks(), Runtime::heavy, [&](Index b) {
    const Index first = linkage.block(b).first, size = linkage.block(b).size();
    const Matrix correlations = linkage.correlations(linkage.block(b));
    const Matrix precision = inverse_from_cholesky(cholesky(correlations + ridge * identity(size)));
    std::vector<std::optional<Completion>> studies(scores.columns);
    const auto mark = [&](Index k, const Indices& dropped) {
      for (Index j : dropped) out.is_contradicted[k][first + j] = true;
      return !dropped.empty();
    };
    runtime.for_each(scores.columns, Runtime::heavy, [&](Index k) {
      Vector shares(people[k] + first, people[k] + first + size), present;
      std::copy_if(shares.begin(), shares.end(), std::back_inserter(present),
                   [](double count) { return count > 0; });
      sizes[k][b] = quantile(present, size_quantile);
      if (present.empty()) return;
      for (double& share : shares) share /= sizes[k][b];
      studies[k].emplace(correlations, precision,
                         Vector(scores[k] + first, scores[k] + first + size), shares);
      for (int round = 0; round < most_rounds; ++round) {
        if (!mark(k, studies[k]->drop_contradicted())) break;
      }
    });
    Indices doubtful;
    for (Index j = 0; j < size; ++j) {
      bool is_doubtful = false;
      for (Index k = 0; k < scores.columns; ++k) is_doubtful |= out.is_contradicted[k][first + j];
      if (is_doubtful) doubtful.push_back(j);
    }
    runtime.for_each(scores.columns, Runtime::heavy, [&](Index k) {
      if (!studies[k]) return;
      if (!doubtful.empty()) mark(k, studies[k]->drop_among(doubtful));
      std::copy_n(studies[k]->scores[0], size, out.scores[k] + first);
      std::copy_n(studies[k]->known.data(), size, out.known[k] + first);
    });
  });
  return sizes;
}

}  // namespace gofar::summary
