#include "summary/chain.hpp"

#include <cmath>

namespace gofar::summary {
namespace {

void add_to(Tally& sum, Tally more) {
  if (sum.squares.empty()) {
    sum = std::move(more);
    return;
  }
  sum.counts += more.counts, sum.scores += more.scores, sum.on_totals += more.on_totals;
  for (Index s = 0; s < length(sum.squares); ++s) sum.squares[s] += more.squares[s];
}

Vector largest_sizes(const Statistics& given) {
  Vector sizes;
  for (Index k = 0; k < given.traits(); ++k)
    sizes.push_back(*std::max_element(given.sizes[k], given.sizes[k] + given.sizes.rows()));
  return sizes;
}

double largest_size(const Statistics& given) {
  const Vector sizes = largest_sizes(given);
  return *std::max_element(sizes.begin(), sizes.end());
}

// From that of scores to that of correlations, in studies of these sizes.
Matrix per_person(const Matrix& noise, const Vector& sizes) {
  return matrix_of(noise.rows(), noise.rows(),
                   [&](Index k, Index l) { return noise[l][k] / std::sqrt(sizes[k] * sizes[l]); });
}

// The studies' sizes in a block, as far as they have its variants. Imputed scores vary less than
// measured ones, in signal and in noise, and are scaled up to match.
struct Coverage {
  Coverage(const Statistics& given, Index b) : known(given.known_in(given.linkage.block(b))) {
    for (Index k = 0; k < given.traits(); ++k) {
      sizes.push_back(std::max(given.sizes[k][b] * known[k], 1e-3));
      gains.push_back(known[k] > 0 ? 1 / std::sqrt(known[k] * sizes[k]) : 0);
    }
  }

  Vector known, sizes;
  Vector gains;  // from scores to totals
};

}  // namespace

BlockState blocks_of(const Runtime& runtime, const Statistics& given) {
  const Linkage& linkage = given.linkage;
  const Index q = given.traits(), Q = padded(q), count = linkage.blocks();
  BlockState state{q, 0, 1, std::vector<Block>(count), std::vector<BlockColumns>(count)};
  runtime.for_each(count, Runtime::heavy, [&](Index b) {
    const auto [first, last] = linkage.block(b);
    const Index size = last - first, B = padded(size);
    const Coverage coverage(given, b);
    Singles gram(B * B), totals(B * Q), ld_scores(B);
    for (Index j = 0; j < size; ++j) {
      double squares = 0;
      for (Index i = 0; i < size; ++i) {
        const double r = i == j ? 1 : linkage.at(first + j, first + i) / (1 + ridge);
        gram[j * B + i] = static_cast<float>(r), squares += r * r;
      }
      ld_scores[j] = static_cast<float>(std::max(1.0, squares - size / linkage.people()));
      for (Index k = 0; k < q; ++k)
        totals[j * Q + k] = static_cast<float>(given.scores[k][first + j] * coverage.gains[k]);
    }
    state.columns[b] = {first, last, Singles(B, 1), {}, std::move(ld_scores), {}};
    state.blocks[b] = {
        b, B, std::make_shared<const Singles>(std::move(gram)), std::move(totals), {}, {}, {}, {}};
  });
  return state;
}

SummaryChain::SummaryChain(const Design& x, HeldBlocks& blocks, const Statistics& given,
                           Index max_rank, std::uint64_t seed)
    : Chain(x, blocks, largest_size(given) * per_person(given.noise, largest_sizes(given)),
            largest_size(given), Vector(given.traits(), 1), max_rank, seed),
      x_(x),
      held_(blocks),
      people_(given.linkage.people()),
      rows_(largest_size(given)),
      sampling_(given.linkage.blocks()),
      explained_(sampling_),
      absent_(sampling_.size()) {
  const Index q = given.traits();
  x.runtime().for_each(length(sampling_), Runtime::heavy, [&](Index b) {
    const Range block = given.linkage.block(b);
    sampling_[b] = per_person(given.noise_in(block), Coverage(given, b).sizes);
    // Until there are draws, the totals' squares show what the block explains.
    const Singles &totals = held_.state().blocks[b].totals,
                  &ld_scores = held_.state().columns[b].ld_scores;
    const double per_ld_score =
        block.size() / std::accumulate(ld_scores.begin(), ld_scores.end(), 0.0);
    explained_[b] = Matrix(q, q);
    for (Index k = 0; k < q; ++k) {
      if (given.sizes[k][b] == 0) absent_[b].push_back(k);
      double excess = -block.size() * sampling_[b][k][k];
      for (Index j = 0; j < block.size(); ++j) excess += std::pow(totals[j * padded(q) + k], 2);
      explained_[b][k][k] = std::max(0.0, excess) * per_ld_score;
    }
  });
}

void SummaryChain::advance(Index sweeps) {
  const Index size = length(sampling_) > 1 ? std::min(batch_size, 1 + sweeps / 2) : 1;
  for (const Range& batch : equal_ranges(sweeps, size)) sweep_batch(batch.size());
}

// The loadings step along their gradient, in which each block has its own precision. No block has
// more precision than the step assumes, so it does not overshoot.
void SummaryChain::sweep_batch(Index sweeps) {
  std::vector<Block>& blocks = held_.state().blocks;
  const Index groups = std::min(length(blocks), most_tasks), q = noise_.rows();
  const Matrix root = cholesky(noise_);
  const Hyperparameters shared = prior_.hyperparameters(inverse_from_cholesky(root), random_);
  std::vector<Tally> tallies(groups);
  std::vector<Matrix> gradients(groups, Matrix(q, rank())), unseen(groups, Matrix(q, sweeps));
  x_.runtime().for_each(groups, Runtime::heavy, [&](Index g) {
    Hyperparameters given = shared;
    for (Index b = g; b < length(blocks); b += groups) {
      given.precision = inverse_from_cholesky(cholesky(sampling_[b] + 1 / people_ * explained_[b]));
      Tally own = Sweeps(x_.runtime(), x_.kernels(), given, sweeps, 1).of(blocks[b]);
      const Matrix squares =
          1.0 / sweeps *
          std::accumulate(own.squares.begin() + 1, own.squares.end(), own.squares[0]);
      explained_[b] = with_eigenvalues(prior_.of_outcomes(squares), [](double value) {
        if (!std::isfinite(value)) throw Diverged();
        return std::max(value, 0.0);
      });
      gradients[g] += given.precision * on_residuals(own, sweeps, squares);
      for (Index s = 0; s < sweeps && !absent_[b].empty(); ++s) {
        const Matrix covariance = prior_.of_outcomes(own.squares[s]);
        for (Index k : absent_[b]) unseen[g][s][k] += covariance[k][k];
      }
      add_to(tallies[g], std::move(own));
    }
  });
  for (Index g = 1; g < groups; ++g) {
    add_to(tallies[0], std::move(tallies[g]));
    gradients[0] += gradients[g], unseen[0] += unseen[g];
  }
  const Matrix squares = record_batch(tallies[0], sweeps, Vector(q));
  // Where a study is absent, its effects are draws from the prior, and no part of its heritability.
  for (Index s = 0; s < sweeps; ++s) {
    for (Index k = 0; k < q; ++k)
      trace_.explained[trace_.sweeps() - sweeps + s][k] -= unseen[0][s][k];
  }
  draw_hyperparameters(tallies[0], sweeps, squares, 1 / rows_ * noise_ * gradients[0], root);
}

}  // namespace gofar::summary
