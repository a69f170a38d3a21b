// How loosely the quadratic model of a Newton step is solved, since it is only a model.
#pragma once

namespace gofar {

// The forcing term: the solve ends at an iteration that gains this share of the earlier progress.
constexpr double forcing_term = 0.15;
// The model is then due to be formed again.
constexpr int most_inner_iterations = 40;

}  // namespace gofar
