#include "sampler/sweeps.hpp"

#include <cmath>

#include "common/algebra.hpp"

namespace gofar {
namespace {

// Each group of blocks has a tally of its own.
constexpr Index fewest_groups = 8;

// Equally likely quantiles of the normal distribution, with a variance of exactly 1.
Singles normal_quantiles() {
  Vector z(normal_count);
  for (Index i = 0; i < normal_count; ++i) {
    const double below = (static_cast<double>(i) + 0.5) / normal_count;
    for (int newton = 0; newton < 20; ++newton)
      z[i] -= (std::erfc(-z[i] / std::sqrt(2.0)) / 2 - below) * 2.5066 * std::exp(z[i] * z[i] / 2);
  }
  const double spread = std::sqrt(squared_norm(z) / normal_count);
  Singles out;
  for (double value : z) out.push_back(static_cast<float>(value / spread));
  return out;
}

// A', row by row, with padded rows.
Singles transposed_singles(const Matrix& a) {
  Singles out(a.columns() * padded(a.rows()));
  for (Index k = 0; k < a.columns(); ++k) std::copy_n(a[k], a.rows(), &out[k * padded(a.rows())]);
  return out;
}

template <class Values>
void add_to(const Values& values, double* sums) {
  for (Index s = 0; s < length(values); ++s) sums[s] += values[s];
}

}  // namespace

MixtureComponent component_of(Index h, const double* weights, const double* variances,
                              double precision) {
  const Index widest = mixture_size - 1;
  const double own = 1 + variances[h] * precision, most = 1 + variances[widest] * precision;
  return {std::min(100.0, std::log2(weights[h] / weights[widest] * std::sqrt(most / own))),
          0.5 / std::log(2.0) * (1 / most - 1 / own), 1 - 1 / own};
}

Sweeps::Sweeps(const Runtime& runtime, const Kernels& kernels, const Hyperparameters& given,
               Index sweeps, Index colours)
    : runtime_(runtime), kernels_(kernels), sweeps_(sweeps), colours_(colours), seed_(given.seed) {
  static const Singles normals = normal_quantiles();
  const Matrix& V = given.loadings;
  const Index q = V.rows(), r = V.columns(), K = r + q, Q = padded(q), W = padded(K);
  const Matrix pull = transposed(side_by_side(given.precision * V, given.precision));
  const Matrix coupling = -1 * side_by_side(pull * V, pull);
  pull_ = transposed_singles(pull), coupling_ = transposed_singles(coupling);
  loadings_ = transposed_singles(V);
  mixtures_.resize(round_up(K, Mixtures::size) / Mixtures::size);
  for (Index l = 0; l < round_up(K, Mixtures::size); ++l) {
    Mixtures& own = mixtures_[l / Mixtures::size];
    const Index lane = l % Mixtures::size;
    own.log_weight[0][lane] = 100;  // the padding stays zero
    if (l >= K) continue;
    for (Index h = 0; h < mixture_size; ++h) {
      const auto part = component_of(h, given.weights[l], given.variances[l], -coupling[l][l]);
      own.log_weight[h][lane] = static_cast<float>(part.log_weight);
      own.slope[h][lane] = static_cast<float>(part.slope);
      own.shrinkage[h][lane] = static_cast<float>(part.shrinkage);
      own.spread[h][lane] = std::sqrt(own.shrinkage[h][lane]);
    }
    own.per_error[lane] = static_cast<float>(std::sqrt(-coupling[l][l]));
    own.error[lane] = 1 / own.per_error[lane];
  }
  given_ = {r,
            q,
            K,
            Q,
            W,
            pull_.data(),
            coupling_.data(),
            loadings_.data(),
            mixtures_.data(),
            normals.data()};
  at_.scores = W * mixture_size, at_.on_totals = at_.scores + W * score_bins;
  at_.squares = at_.on_totals + round_up(r, 8) * Q, at_.size = at_.squares + sweeps * W * W;
}

Singles Sweeps::effects(const Singles& sample, Index rows) const {
  const Index W = given_.width, Q = given_.outcome_width, r = given_.factors;
  Singles out(rows * Q);
  for (Index j = 0; j < rows; ++j) std::copy_n(&sample[j * W + r], given_.outcomes, &out[j * Q]);
  kernels_.tile_product({sample.data(), rows, r, W, 1}, loadings_.data(), Q, out.data());
  return out;
}

void Sweeps::sweep(Block& block, double* sums) const {
  static thread_local Singles values, means, squares, on_totals;
  static thread_local std::vector<Nonzero> nonzeros;
  static thread_local std::vector<Nonzero*> ends;
  static thread_local std::vector<std::int32_t> counts;
  const Index B = block.size, W = given_.width, r = given_.factors;
  const SweepRoom room{at_least(values, (4 * sweep_step + 1) * W),
                       at_least(nonzeros, (B + sweep_step) * W), at_least(ends, 2 * W)};
  means.assign(B * W, 0), counts.assign(at_.on_totals, 0);
  on_totals.assign(at_.squares - at_.on_totals, 0);
  std::uint64_t state = seed_ + 0xD1B54A32D192ED03 * static_cast<std::uint64_t>(block.number);
  for (Index s = 0; s < sweeps_; ++s) {
    runtime_.check();
    squares.assign(W * W, 0);
    kernels_.sweep_block(
        given_,
        {B, block.gram->data(), block.totals.data(), next_bits(state), block.sample.data(),
         means.data(), counts.data(), counts.data() + at_.scores, squares.data(), on_totals.data()},
        room);
    add_to(squares, sums + at_.squares + s * W * W);
  }
  add_to(counts, sums), add_to(on_totals, sums + at_.on_totals);
  const Singles of_outcomes = effects(means, B);
  for (Index s = 0; s < length(of_outcomes); ++s)
    block.sums[s] += of_outcomes[s], block.recent_sums[s] += of_outcomes[s];
  for (Index j = 0; j < B; ++j) {
    for (Index l = 0; l < r; ++l) block.factor_sums[j * padded(r) + l] += means[j * W + l];
  }
}

Tally Sweeps::of(Block& block) const {
  Matrix by_colour(at_.size, colours_);
  sweep(block, by_colour[block.number % colours_]);
  return tally_of(by_colour);
}

Tally Sweeps::in_parallel(std::vector<Block>& blocks) const {
  const Index groups = std::min(
      length(blocks), round_up(std::max(fewest_groups, most_values_in_parts / at_.size), colours_));
  Matrix parts = Matrix::unset(at_.size, groups), by_colour(at_.size, colours_);
  runtime_.for_each(groups, Runtime::heavy, [&](Index g) {
    std::fill_n(parts[g], at_.size, 0.0);
    for (Index b = g; b < length(blocks); b += groups) sweep(blocks[b], parts[g]);
  });
  runtime_.for_blocks(at_.size, 128, groups, [&](Range range) {
    for (Index g = 0; g < groups; ++g)
      kernels_.add(parts[g] + range.first, 0, 1, nullptr,
                   by_colour[blocks[g].number % colours_] + range.first, range.size());
  });
  return tally_of(by_colour);
}

Tally Sweeps::in_turn(std::vector<Block>& blocks, const Around& around) const {
  Matrix by_colour(at_.size, colours_);
  for (Index b = 0; b < length(blocks); ++b)
    around(b, [&] { sweep(blocks[b], by_colour[blocks[b].number % colours_]); });
  return tally_of(by_colour);
}

Tally Sweeps::tally_of(const Matrix& by_colour) const {
  const Index K = given_.columns, W = given_.width;
  const auto total = [&](Index first, Index rows, Index columns, Index stride) {
    return matrix_of(rows, columns, [&](Index i, Index l) {
      double sum = 0;
      for (Index colour = 0; colour < colours_; ++colour)
        sum += by_colour[colour][first + l * stride + i];
      return sum;
    });
  };
  Tally tally{total(0, mixture_size, K, mixture_size),
              total(at_.scores, score_bins, K, score_bins),
              total(at_.on_totals, given_.outcomes, given_.factors, given_.outcome_width),
              {}};
  for (Index l = 0; l < K; ++l)  // the other draws were of zero
    tally.counts[l][0] = kernels_.sum(tally.scores[l], score_bins) -
                         kernels_.sum(tally.counts[l] + 1, mixture_size - 1);
  for (Index s = 0; s < sweeps_ * colours_; ++s) {
    const double* own = by_colour[s % colours_] + at_.squares + s / colours_ * W * W;
    tally.squares.push_back(
        matrix_of(K, K, [&](Index l, Index m) { return (own[l * W + m] + own[m * W + l]) / 2; }));
  }
  return tally;
}

}  // namespace gofar
