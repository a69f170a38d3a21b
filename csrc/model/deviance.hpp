// The deviances that a finished fit reports.
#pragma once

#include "model/problem.hpp"

namespace gofar {

struct Outcomes {
  const Runtime& runtime;
  const Kernels& kernels;
  std::vector<const Family*> families;
  Index rows;
  Columns y;
  const double* weights;
  Vector dispersion;

  // Each outcome's, over the entries whose Theta is not NaN.
  Vector deviances(const Columns& theta) const;

  // For Theta = offset + terms * coefficients: the share of the null deviance that is lost without
  // each of the first `count` terms, averaged over the outcomes that vary.
  Vector explained(const Columns& terms, const Columns& coefficients, const Columns& offset,
                   Index count) const;
};

}  // namespace gofar
