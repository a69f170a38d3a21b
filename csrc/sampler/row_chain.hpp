// What the two samplers that read people's rows have in common.
#pragma once

#include "sampler/chain.hpp"
#include "sampler/working.hpp"

namespace gofar {

struct ChainSettings {
  Index max_rank;
  // For each outcome, the information in a row, over that in an independent and unweighted one.
  Vector efficiency;
  std::uint64_t seed;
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

class RowChain : public Chain {
 public:
  const Working& working() const { return working_; }

  // The outcomes whose effects are still on their way.
  virtual Indices unsettled() const = 0;
  virtual Means means() = 0;

 protected:
  // The working residuals are those of no effects, and the blocks' totals are of those.
  RowChain(Working& working, Blocks& blocks, const ChainSettings& settings);

  const Rows& rows() const { return working_.rows(); }
  // The Cholesky factor of the noise, as large as the rows' efficiency makes it.
  Matrix noise_root() const;
  // X A. It takes a pass.
  Matrix times(const Matrix& a) const;

  Working& working_;
  Vector efficiency_;
};

}  // namespace gofar
