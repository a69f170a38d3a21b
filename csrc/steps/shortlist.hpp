// Which predictors of a wide X a component keeps at hand, and when it must look at all of them
// again. This is the batch screening of Qian et al. (2020). A fold's shortlists come from its own
// training rows alone.
#pragma once

#include "design/leaders.hpp"
#include "steps/collapse.hpp"

namespace gofar {

// How many predictors to keep beside a component's non-zeros.
Index shortlist_size(const Design& x, Index nonzeros);

// The query whose answer `make_shortlist` takes.
Query shortlist_query(const Model& model, const double* r, Index nonzeros, const double* weights,
                      bool per_spread);

// `used` are the component's non-zeros. They are listed too: their scores may be 0 now, but they
// are the first to return if a higher threshold drops them.
std::shared_ptr<const Shortlist> make_shortlist(const Model& model, const Query& query,
                                                Indices used, Leaders leaders);
std::shared_ptr<const Shortlist> complete_shortlist(const Design& x);

// Whether a predictor that was left out of the component's shortlist may since have reached
// `threshold`, in the units of a priority.
bool is_stale(const Model& model, const Component& component, const Collapsed& sums,
              double threshold);

}  // namespace gofar
