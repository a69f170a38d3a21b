// The deviances that a finished fit reports.
#pragma once

#include "model/problem.hpp"

namespace gofar {

struct Outcomes {
  const Runtime& runtime;
  const Kernels& kernels;
  std::vector<const Family*> families;
  Index rows;
  OutcomeTable y;
  const double* weights;
  Vector dispersion;
  Parameters parameters;
  Columns trials;

  // Each outcome's, over the entries whose Theta is not NaN. Theta is held to its ceiling.
  Vector deviances(const Columns& theta, const Vector& ceilings) const;

  // Each outcome's under the offset and the best intercept, or 0 if its values do not vary.
  Vector null_deviances(const Columns& offset) const;

  // For Theta = offset + terms * coefficients, a column for each outcome: the share of its null
  // deviance that is lost without each of the first `count` terms; then 1 if its values vary; then
  // that null deviance, or 0 if it has none of those terms.
  Matrix explained(const Columns& terms, const Columns& coefficients, const Columns& offset,
                   Index count) const;

  // For such a Theta, a column for each outcome: its least and greatest in the rows with weight.
  Matrix ranges(const Columns& terms, const Columns& coefficients, const Columns& offset) const;

  Vector theta_of(Index k, const Columns& terms, const Columns& coefficients,
                  const Columns& offset) const;

  Entries entries(Index k, const double* values, const double* theta, const double* weight) const {
    return {values,
            theta,
            weight,
            rows,
            dispersion[k],
            parameters[k].data(),
            length(parameters[k]),
            trials.from(k)};
  }

  double null_deviance(Index k, const double* values, const Columns& offset) const;
};

}  // namespace gofar
