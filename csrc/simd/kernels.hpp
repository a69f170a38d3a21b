// The hot loops, as a table of functions. kernels.cpp is compiled once for each vector level, and
// one table is chosen at run time.
#pragma once

#include "simd/sampled.hpp"

namespace gofar {

// One outcome's entries. NaN in y is missing.
struct Entries {
  const double *y, *theta, *weight;
  Index size;
  double dispersion;
  const double* parameters = nullptr;  // the family's own, such as cut-points
  Index parameter_count = 0;
  const double* trials = nullptr;  // read only by a family that has them
  bool has_unit_weights = false;   // whether all are known to be 0 or 1
};

constexpr Index most_parameters = 255;

// Weighted sums over the observed entries, before any division by a scale parameter.
struct Totals {
  double loss = 0, curvature = 0, squared_residual = 0;
};

struct Derivatives {
  double first, second;
};

// A family with `excess` has no parameter, but real data can vary more than it allows.
enum class Dispersion { none, excess, scale, shape };

struct Family {
  const char* name;
  Dispersion dispersion;
  double curvature_bound;  // the paper's kappa, for one trial; a first guess if b'' is unbounded
  bool is_sum_of_squares;  // whether the loss is the squared residual
  bool has_trials;         // whether y is the share of successes in so many trials
  // Whether its mean deviance can be far below its dispersion, as where most values are 0.
  bool has_low_deviance;
  Index least_parameters, most_parameters;
  // The Theta that fits the entries best by itself; their own Theta is not read. Any parameters
  // that `update` changes are set to go with it.
  double (*start)(const Entries&, double* parameters);
  // One step that lowers the loss, or null if no parameter is fitted. With `has_intercept`, it
  // leaves to that what a shift of Theta can do. Returns twice the gain that it expects.
  double (*update)(const Entries&, bool has_intercept, double* parameters);
  // Null unless the parameters are a baseline, which `update` sets outright from Theta. It changes
  // them to go with a Theta that is lower by `shift`.
  void (*absorb)(double shift, double* parameters, Index count);
  // Also for a baseline. Where that has nothing for a whole stratum, as if a fold holds it out, it
  // copies the parameters with that part fitted to these entries. Returns whether it did.
  bool (*complete)(const Entries&, double* parameters);
  // The fused pass: stores each entry's weighted residual and curvature.
  Totals (*evaluate)(const Entries&, double* residual, double* curvature);
  // The same values, for less work where the totals are known.
  void (*residuals)(const Entries&, double* residual, double* curvature);
  // The negative log-likelihood, up to terms in y alone.
  double (*log_loss)(const Entries&);
  // Those terms in y alone.
  double (*data_term)(const double* y, const double* weight, Index n);
  // Stores each entry's weighted misfit: half its deviance, or with a shape parameter its whole
  // negative log-likelihood. Also its weight, which is 0 where it is missing.
  void (*misfit)(const Entries&, double* out, double* weights);
  double (*deviance)(const Entries&);
  // With a shape parameter phi, `log_loss` is the loss of `evaluate` and a term in y and phi alone.
  // These are that loss's derivatives in log phi, and that term. Otherwise both are null.
  Derivatives (*shape_derivatives)(const Entries&);
  double (*shape_term)(const Entries&);

  bool divides_loss() const {
    return dispersion == Dispersion::scale || dispersion == Dispersion::excess;
  }
};

struct Moments {
  double first = 0, second = 0;  // sum h x and sum h x^2
};

// Coordinate descent takes so many columns in each pass over the rows.
constexpr Index block_width = 4;

struct BlockMoments {
  double first[block_width];                // sum h x_c
  double second[block_width][block_width];  // sum h x_c x_d, for c <= d
};

// Some columns, with a number to subtract from each.
struct Operands {
  const void* const* data;
  const double* centre;
  Index count;
};

// out[v * stride + c] += x_c' r_v, over rows [first, last).
using Products = void (*)(Operands x, const double* const* r, Index vectors, Index first,
                          Index last, double* out, Index stride);
// out_v += sum over c of scale[v * stride + c] x_c, over rows [first, last).
using Mix = void (*)(Operands x, const double* scale, Index stride, double* const* out,
                     Index vectors, Index first, Index last);

// What brings each column of a row to unit spread: (x - centre) * gain.
struct RowUnits {
  const double *centre, *gain;
  const float *single_centre, *single_gain;
};

// A column of genotypes as PLINK packs them, four to a byte from the low bits up, and what each
// code stands for. Codes 3, 2 and 0 are no, one and two copies of an allele, and 1 is a gap.
struct Calls {
  const std::uint8_t* bytes;
  double values[4];
};

// How the values of X are stored. All but the last are arrays of numbers.
enum class Storage : std::uint8_t { float64, float32, int8, uint8, calls };
constexpr int number_storages = 4;

// What the solver's steps do with columns. These centre neither small integers, which cannot cancel
// much, nor calls, whose values are centred already.
struct ColumnKernels {
  Products products;
  Mix mix;
  // These two read `block_width` columns, whatever the count, over rows [first, last).
  void (*block_moments)(Operands x, const double* h, Index first, Index last, BlockMoments& out);
  // out += h times the sum of scale[c] x_c.
  void (*block_add)(Operands x, const double* scale, const double* h, double* out, Index first,
                    Index last);
};

// Loops over arrays of numbers, which are widened as they are read.
struct StoredKernels {
  Moments (*moments)(const void* x, double centre, const double* h, Index n);
  // out = (x - centre) * gain.
  void (*column_to_single)(const void* x, double centre, double gain, float* out, Index n);
  // The rest are for row-major storage.
  void (*row_to_single)(const void* row, RowUnits units, float* out, Index n);
  // out[j] += sum of r[i] * (rows[i][j] - centre[j]) over eight rows.
  void (*add_rows)(const void* const* rows, const double* centre, const double* r, double* out,
                   Index n);
  // Likewise, and the same of the squares.
  void (*add_row_moments)(const void* const* rows, const double* centre, const double* r,
                          double* first, double* second, Index n);
  // out[j] = row[j] - centre[j].
  void (*centre_row)(const void* row, const double* centre, double* out, Index n);
};

// Loops over the rows of a panel: a row-major matrix whose width is whole cache lines.
template <class Real>
struct PanelKernels {
  // out += sum of x[s] * rows[s].
  void (*gather)(Real* const* rows, const Real* x, Index count, Index width, Real* out);
  // rows[s] += x[s] * in.
  void (*scatter)(Real* const* rows, const Real* x, Index count, Index width, const Real* in);
};

// A matrix in single precision, with any strides. Its rows are a multiple of 8.
struct Tile {
  const float* data;
  Index rows, columns, row_stride, column_stride;
};

// Whole numbers from 0 to 3, in cells of four rows. Its columns are a multiple of 8.
struct ByteTile {
  const std::uint8_t* data;
  Index cells, columns, cell_stride, column_stride;
};
constexpr std::uint8_t byte_tile_bits = 3;

// out += tile' * panel, both of this width. The panel's cells hold four digits from -127 to 127.
using ByteProduct = void (*)(ByteTile tile, const std::int32_t* panel, Index width, float* out);

// These start at the first call of a byte.
struct CallKernels {
  // Copies of the allele, with 0 for a gap. It writes four for each byte.
  void (*to_counts)(const std::uint8_t* bytes, Index byte_count, std::uint8_t* out);
  // out = value * gain, for rows [first, last).
  void (*to_single)(const Calls& calls, double gain, Index first, Index last, float* out);
  // Lists the gaps among n calls, and returns their number. `rows` has room for n + 4.
  Index (*find_gaps)(const std::uint8_t* bytes, Index n, std::uint16_t* rows);
  // How many calls have each code, of those whose low bit is set in `marks`.
  void (*count)(const std::uint8_t* bytes, const std::uint8_t* marks, Index byte_count,
                double* counts);
};

struct Kernels {
  const char* level;
  const Family* families;
  Index family_count;
  ColumnKernels columns[number_storages + 1];  // by Storage
  StoredKernels stored[number_storages];
  CallKernels calls;
  PanelKernels<float> single_panel;
  PanelKernels<double> double_panel;
  // out += tile * panel, both of this width.
  void (*tile_product)(Tile tile, const float* panel, Index width, float* out);
  ByteProduct byte_product;  // null at a level that has no such instruction
  void (*sweep_block)(const Conditional& given, const SampledBlock& block, const SweepRoom& room);
  // Makes cells of four rows.
  void (*interleave_rows)(const std::uint8_t* const* rows, std::uint8_t* out, Index n);
  // Those that are set in any of these bytes.
  std::uint8_t (*bits_used)(const void* bytes, Index n);

  // Loops over vectors. Each reads x as x - centre.
  double (*dot)(const double* x, double centre, const double* r, Index n);
  Moments (*moments)(const double* x, double centre, const double* h, Index n);
  // out += scale * x, times h if that is given.
  void (*add)(const double* x, double centre, double scale, const double* h, double* out, Index n);
  double (*weighted_dot)(const double* x, const double* y, const double* h, Index n);
  double (*sum)(const double* x, Index n);
  // out = x * y.
  void (*multiply)(const double* x, const double* y, double* out, Index n);
  // out[i] = sum over terms of scale[t] * vectors[t][i], for i in [first, last).
  void (*combine)(const double* const* vectors, const double* scale, Index terms, Index first,
                  Index last, double* out);
  // For vectors of doubles, with no centres.
  Products products;
  Mix mix;
};

}  // namespace gofar
