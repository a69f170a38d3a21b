// Fills in the scores that a study lacks or has in fewer people, from those of their neighbours
// (Pasaniuc et al., 2014), and likewise replaces those that their neighbours contradict.
#pragma once

#include "summary/statistics.hpp"

namespace gofar::summary {

struct Imputed {
  Table<float> scores, known;  // as in `Statistics`
  Table<bool> is_contradicted;
};

// `people` has each score's, and is 0 in a gap. Returns the `sizes` of `Statistics`.
Matrix impute(const Runtime& runtime, const Linkage& linkage, Table<const float> scores,
              Table<const float> people, const Imputed& out);

}  // namespace gofar::summary
