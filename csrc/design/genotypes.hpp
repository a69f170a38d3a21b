// Genotypes at two bits a call, read in place. A gap has a value of its own in each column.
#pragma once

#include "design/dense.hpp"

namespace gofar {

// The rows' weight on each of the four codes: a column of the result for each of `calls`.
Matrix weigh_codes(const Runtime& runtime, const Kernels& kernels, const std::vector<Calls>& calls,
                   const double* weights, Index rows);

// Packs one column of allele counts, with -9 for a gap. Returns false if it has any other value.
bool pack_calls(const float* counts, Index rows, std::uint8_t* bytes);

// Only for a wide X. The values of no, one and two copies must be evenly spaced.
class Genotypes final : public Dense {
 public:
  Genotypes(const std::vector<Calls>& calls, Index rows, const DesignSettings& settings);

 private:
  Index screen_block_size(Index) const override { return 256; }
};

}  // namespace gofar
