#include "sampler/row_chain.hpp"

#include "common/algebra.hpp"
#include "sampler/held_blocks.hpp"

namespace gofar {

RowChain::RowChain(Working& working, Blocks& blocks, const ChainSettings& settings)
    : Chain(working.rows().x(), blocks,
            working.noise(Matrix(working.outcomes(), working.outcomes())),
            working.rows().total_weight(), working.limits(), settings.max_rank, settings.seed),
      working_(working),
      efficiency_(settings.efficiency) {}

Matrix RowChain::noise_root() const {
  return cholesky(matrix_of(noise_.rows(), noise_.rows(), [&](Index k, Index l) {
    return noise_[l][k] / std::sqrt(efficiency_[k] * efficiency_[l]);
  }));
}

Matrix RowChain::times(const Matrix& a) const {
  const Design& x = rows().x();
  return a.columns() ? x.rough_multiply(panel_of(x.runtime(), a)) : Matrix(x.rows(), 0);
}

}  // namespace gofar
