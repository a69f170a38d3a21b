// The hot loops, as a table of functions. kernels.cpp is compiled once for each vector level, and
// one table is chosen at run time.
#pragma once

#include "common/index.hpp"

namespace gofar {

// One outcome's entries. NaN in y is missing.
struct Entries {
  const double *y, *theta, *weight;
  Index size;
  double dispersion;
};

// Weighted sums over the observed entries, before any division by a scale parameter.
struct Totals {
  double loss = 0, curvature = 0, squared_residual = 0;
};

// A family with `excess` has no parameter, but real data can vary more than it allows.
enum class Dispersion { none, excess, scale, shape };

struct Family {
  const char* name;
  Dispersion dispersion;
  double curvature_bound;  // the paper's kappa; only a first guess where b'' is unbounded
  double (*link)(double mean);
  // The fused pass: stores each entry's weighted residual and curvature.
  Totals (*evaluate)(const Entries&, double* residual, double* curvature);
  // The negative log-likelihood, up to terms in y alone.
  double (*log_loss)(const Entries&);
  // Those terms in y alone.
  double (*data_term)(const double* y, const double* weight, Index n);
  // Stores each entry's weighted misfit: half its deviance, or with a shape parameter its whole
  // negative log-likelihood.
  void (*misfit)(const Entries&, double* out);

  bool divides_loss() const {
    return dispersion == Dispersion::scale || dispersion == Dispersion::excess;
  }
};

struct Moments {
  double first = 0, second = 0;  // sum h x and sum h x^2
};

// Loops over stored values of type T. Each reads x as the double x - centre.
template <class T>
struct ColumnKernels {
  double (*dot)(const T* x, double centre, const double* r, Index n);
  // Four dot products in one pass over r.
  void (*dot4)(const T* const* x, const double* centre, const double* r, Index n, double* out);
  Moments (*moments)(const T* x, double centre, const double* h, Index n);
  // out += scale * x, times h if that is given.
  void (*add)(const T* x, double centre, double scale, const double* h, double* out, Index n);
  // The same for eight columns in one pass over `out`, with no h.
  void (*add_columns)(const T* const* x, const double* centre, const double* scale, double* out,
                      Index n);
  // For row-major storage: out[j] += sum of r[i] * (rows[i][j] - centre[j]) over eight rows.
  void (*add_rows)(const T* const* rows, const double* centre, const double* r, double* out,
                   Index n);
  // out[j] = row[j] - centre[j].
  void (*centre_row)(const T* row, const double* centre, double* out, Index n);
};

struct Kernels {
  const char* level;
  const Family* families;
  Index family_count;
  ColumnKernels<double> float64;
  ColumnKernels<float> float32;
  ColumnKernels<std::int8_t> int8;
  ColumnKernels<std::uint8_t> uint8;
  double (*weighted_dot)(const double* x, const double* y, const double* h, Index n);
  // out[i] = sum over terms of scale[t] * vectors[t][i], for i in [first, last).
  void (*combine)(const double* const* vectors, const double* scale, Index terms, Index first,
                  Index last, double* out);
};

}  // namespace gofar
