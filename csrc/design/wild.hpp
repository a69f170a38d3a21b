// Finds the columns in which some values stand far apart from the rest, such as typos and codes.
#pragma once

#include "design/dense.hpp"
#include "design/sparse.hpp"

namespace gofar {

// The wild values of a column are all that are more than `reach` from `median`.
struct WildLimit {
  Index column;
  double median, reach;
};

// Only the rows that are `used` count. With `tails`, two heavy tails are wild, gap or not.
struct WildSearch {
  const Runtime& runtime;
  const bool* used;
  bool tails;

  std::vector<WildLimit> in(const Strided& x) const;
  std::vector<WildLimit> in(const Compressed<double, Index>& columns) const;
  // In columns that are made one at a time, in `room` if need be. A null one is passed over.
  using Reader = std::function<const double*(Index column, Vector& room)>;
  std::vector<WildLimit> in(Index rows, Index columns, const Reader& read) const;
};

}  // namespace gofar
