// What the bindings of the kinds of X share.
#pragma once

#include "bindings/bindings.hpp"
#include "design/wild.hpp"

namespace gofar::bindings {

using DesignPointer = std::unique_ptr<Design>;
using Numbers = Typed<Index, py::array::c_style | py::array::forcecast>;
using AnyDoubles = Typed<double, py::array::c_style | py::array::forcecast>;
using Marks = Typed<bool, py::array::c_style | py::array::forcecast>;
using Bytes = Typed<std::uint8_t, py::array::c_style>;

struct Settings : DesignSettings {
  Index rows;
  Doubles array;  // that they point into: the weights, or else the description

  void require_columns(Index count) const {
    require(!description || array.shape(0) == count, "the description has the wrong shape");
  }
};

inline Storage storage_of_array(const py::array& array) {
  for (Storage storage : {Storage::float64, Storage::float32, Storage::int8, Storage::uint8}) {
    const auto matches = [&](auto type) {
      return py::isinstance<py::array_t<decltype(type), 0>>(array);
    };
    if (with_type(storage, matches)) return storage;
  }
  throw py::type_error("the core does not read this type of X");
}

inline Strided strided(const py::array& array, Index rows) {
  require(array.ndim() == 2 && array.shape(0) == rows, "X has the wrong shape");
  require(is_aligned(array), "X is not aligned");
  return {static_cast<const char*>(array.data()),
          storage_of_array(array),
          array.shape(0),
          array.shape(1),
          array.strides(0),
          array.strides(1)};
}

inline Vectors vectors_of(const Doubles& array, Index rows) {
  require(array.ndim() == 2 && array.shape(0) == rows, "an argument has the wrong shape");
  Vectors vectors;
  for (Index k = 0; k < array.shape(1); ++k) vectors.push_back(array.data() + k * rows);
  return vectors;
}

inline Chosen numbers_below(const Numbers& numbers, Index limit) {
  const auto is_within = [=](Index j) { return 0 <= j && j < limit; };
  require(std::all_of(numbers.data(), numbers.data() + numbers.size(), is_within),
          "a number is out of range");
  return {numbers.data(), numbers.size()};
}

// From the column numbers and the row starts of a CSR matrix, outcomes x predictors.
inline std::vector<Chosen> windows_of(const Numbers& columns, const Indices& starts,
                                      Index predictors, Index outcomes) {
  const Chosen all = numbers_below(columns, predictors);
  require(length(starts) == outcomes + 1 && starts[0] == 0 && starts.back() == all.count &&
              std::is_sorted(starts.begin(), starts.end()),
          "one window an outcome is needed");
  std::vector<Chosen> windows;
  for (Index k = 0; k < outcomes; ++k) windows.push_back(all.part({starts[k], starts[k + 1]}));
  return windows;
}

inline Ranges blocks_between(const Indices& edges, const Design& x) {
  require(edges.size() > 1 && edges[0] == 0 && edges.back() == x.columns() &&
              std::adjacent_find(edges.begin(), edges.end(), std::greater_equal<>()) == edges.end(),
          "the edges do not divide X");
  Ranges ranges;
  for (Index b = 1; b < length(edges); ++b) ranges.push_back({edges[b - 1], edges[b]});
  return ranges;
}

// A row for each: its column, median and reach.
inline py::array to_array(const std::vector<WildLimit>& limits) {
  Matrix table(length(limits), 3);
  for (Index s = 0; s < length(limits); ++s)
    table[0][s] = limits[s].column, table[1][s] = limits[s].median, table[2][s] = limits[s].reach;
  return to_array(std::move(table));
}

// From a `Packed` of _genotypes/packed.py, which must outlive them.
std::vector<Calls> calls_of(const py::handle& packed);

void bind_genotypes(py::module_& module);
void bind_passes(py::module_& module);

}  // namespace gofar::bindings
