// What the samplers have in common: the chain's state, and the trace of a run of sweeps.
#pragma once

#include "design/design.hpp"
#include "sampler/blocks.hpp"
#include "sampler/prior.hpp"

namespace gofar {

struct Diverged : std::exception {
  const char* what() const noexcept override {
    return "The sampler diverged. Look for wild values in X or y, or use GOFAR.";
  }
};

// Sweeps between two draws of the hyperparameters, for which all the blocks must meet.
constexpr Index batch_size = 8;

struct Trace {
  // For each sweep: each outcome's variance by X, the rest of it, and V.
  std::vector<Vector> explained, noise;
  std::vector<Matrix> loadings;
  // Of the outcomes' effects: the sum of their covariances, the sum of their squared correlations,
  // and for each outer iteration the sum of their correlations.
  Matrix covariance, correlation_squares;
  std::vector<Matrix> correlations;

  Index sweeps() const { return length(explained); }
};

class Chain {
 public:
  virtual ~Chain() = default;

  Index rank() const { return prior_.rank(); }
  const Matrix& noise() const { return noise_; }
  const Trace& trace() const { return trace_; }

  // Starts a run with these of the factors.
  virtual void restart(const Indices& factors);
  // An outer iteration of so many sweeps.
  void iterate(Index sweeps);
  // Those of the factors' means over this run.
  virtual Vector factor_variances();

 protected:
  // `noise` is the residuals' covariance, for the mean of so many `rows`. start.hpp has the rest.
  Chain(const Design& x, Blocks& blocks, Matrix noise, double rows, Vector limits, Index max_rank,
        std::uint64_t seed);

  virtual void advance(Index sweeps) = 0;
  // Adds a sweep to the trace, from the covariance of its effects.
  void record(const Matrix& covariance, Vector noise);
  // Records a batch of sweeps of all the blocks, and returns their mean M' G M.
  Matrix record_batch(const Tally& tally, Index sweeps, const Vector& noise);
  // The factors' mean covariances with the residuals over such a batch, q x r.
  Matrix on_residuals(const Tally& tally, Index sweeps, const Matrix& squares) const;
  // From those two, and the Cholesky factor of the noise.
  void draw_hyperparameters(const Tally& tally, Index sweeps, const Matrix& squares,
                            const Matrix& on_residuals, const Matrix& noise_root);

  Blocks& blocks_;
  Random random_;
  Matrix noise_;
  Prior prior_;
  Trace trace_;
};

}  // namespace gofar
