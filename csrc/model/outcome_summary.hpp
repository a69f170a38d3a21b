// The passes over Y that reading and setting up a fit need.
#pragma once

#include "design/dense.hpp"
#include "model/outcome_table.hpp"

namespace gofar {

// Of one outcome's observed values, in the rows that have weight. All but `count` are NaN if there
// are none.
struct OutcomeSummary {
  double count, lowest, highest;
  double fraction;      // the first value that is not a whole number, or NaN
  double mean, spread;  // weighted; the second is the root mean square about the first
};
std::vector<OutcomeSummary> summarise(const Runtime& runtime, const OutcomeTable& y,
                                      const double* weights);

// Sets the mark of each row in which some outcome is observed, and clears the others.
void mark_observed_rows(const Runtime& runtime, const OutcomeTable& y, bool* marks);

// A hash of each row's values. Model files hold some, so it must never change.
void hash_rows(const Runtime& runtime, const OutcomeTable& y, std::uint64_t* hashes);

// Sets of rows x outcomes: how many of each set's rows are above the outcome's lowest value, or
// below its highest, whichever is fewer. A set is the rows where its column is above 0.
Matrix rarer_counts(const Runtime& runtime, const OutcomeTable& y, const Columns& sets,
                    const double* lowest, const double* highest);

// Writes (x - centre) / scale column by column, with NaN in the rows that have no weight. Each NaN
// is a quiet one.
void write_standardised(const Runtime& runtime, const Strided& x, const double* centre,
                        const double* scale, const double* weights, double* out);

}  // namespace gofar
