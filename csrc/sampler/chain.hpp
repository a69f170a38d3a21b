// What the two samplers have in common: the chain's state, and the trace of a run of sweeps.
#pragma once

#include "sampler/blocks.hpp"
#include "sampler/prior.hpp"
#include "sampler/working.hpp"

namespace gofar {

struct Diverged : std::exception {
  const char* what() const noexcept override {
    return "The sampler diverged. Look for wild values in X or y, or use GOFAR.";
  }
};

struct ChainSettings {
  Index max_rank;
  // For each outcome, the information in a row, over that in an independent and unweighted one.
  Vector efficiency;
  std::uint64_t seed;
};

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

// Over a run of sweeps.
struct Means {
  Matrix coefficients;  // [U, C], of X's standardised columns
  Matrix factors;       // X U
  Matrix effects;       // X C, with each row as it would be if it had not helped to fit C
  // The variance of the rest of the true effects, where the likelihood was conditional on them.
  Vector unknown;
  // What the sweeps' covariances lack: those between blocks, and those along X's structure.
  Matrix more_covariance;

  auto fields() { return std::tie(coefficients, factors, effects, unknown, more_covariance); }
};

class Chain {
 public:
  virtual ~Chain() = default;

  Index rank() const { return prior_.rank(); }
  const Working& working() const { return working_; }
  const Matrix& noise() const { return noise_; }
  const Trace& trace() const { return trace_; }

  // Starts a run with these of the factors.
  virtual void restart(const Indices& factors);
  // An outer iteration of so many sweeps.
  void iterate(Index sweeps);
  // The outcomes whose effects are still on their way.
  virtual Indices unsettled() const = 0;
  // Those of the factors' means over this run.
  virtual Vector factor_variances() = 0;
  virtual Means means() = 0;

 protected:
  // The working residuals are those of no effects, and the blocks' totals are of those.
  Chain(Working& working, Blocks& blocks, const ChainSettings& settings);

  const Rows& rows() const { return working_.rows(); }
  virtual void advance(Index sweeps) = 0;
  // The Cholesky factor of the noise, as large as the rows' efficiency makes it.
  Matrix noise_root() const;
  // Adds a sweep to the trace, from the covariance of its effects.
  void record(const Matrix& covariance, Vector noise);
  // X A. It takes a pass.
  Matrix times(const Matrix& a) const;

  Working& working_;
  Blocks& blocks_;
  Vector efficiency_;
  Random random_;
  Matrix noise_;
  Prior prior_;
  Trace trace_;
};

}  // namespace gofar
