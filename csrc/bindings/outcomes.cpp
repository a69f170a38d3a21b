// Y, and the passes over it that need no model.
#include "bindings/design.hpp"
#include "model/outcome_summary.hpp"

namespace gofar::bindings {
namespace {

template <class T>
using Exact = Typed<T, py::array::c_style>;

OutcomeTable dense(const Doubles& values) {
  require(values.ndim() == 2, "Y must have two dimensions");
  return {columns(values, values.shape(0)), values.shape(0)};
}

OutcomeTable sparse(const Exact<double>& values, const Exact<std::int32_t>& positions,
                    const Exact<Index>& starts, const Exact<double>& defaults, Index rows) {
  require(starts.size() == defaults.size() + 1 && values.size() == positions.size() &&
              starts.at(defaults.size()) <= values.size(),
          "the parts of a sparse Y do not match");
  return {{values.data(), positions.data(), starts.data(), defaults.data()}, rows, defaults.size()};
}

const double* one_each(const AnyDoubles& values, Index count) {
  require(values.size() == count, "an argument has the wrong length");
  return values.data();
}

py::array summary(const OutcomeTable& y, const Runtime& runtime, const AnyDoubles& weights) {
  const double* given = one_each(weights, y.rows());
  const auto all = without_gil([&] { return summarise(runtime, y, given); });
  return Doubles({Index{sizeof(OutcomeSummary) / sizeof(double)}, y.outcomes()},
                 reinterpret_cast<const double*>(all.data()));
}

template <class T, void (*fill)(const Runtime&, const OutcomeTable&, T*)>
py::array by_row(const OutcomeTable& y, const Runtime& runtime) {
  Exact<T> out(y.rows());
  T* values = out.mutable_data();
  without_gil([&] { fill(runtime, y, values); });
  return std::move(out);
}

py::array counts(const OutcomeTable& y, const Runtime& runtime, const Doubles& sets,
                 const AnyDoubles& lowest, const AnyDoubles& highest) {
  const Columns given = columns(sets, y.rows());
  const double *low = one_each(lowest, y.outcomes()), *high = one_each(highest, y.outcomes());
  return to_array(without_gil([&] { return rarer_counts(runtime, y, given, low, high); }));
}

py::array wild_limits(const OutcomeTable& y, const Runtime& runtime, const Marks& used,
                      const std::vector<int>& roots) {
  require(used.size() == y.rows() && length(roots) == y.outcomes(), "the arguments do not match Y");
  const WildSearch search{runtime, used.data(), true};
  const auto steadied = [&](Index k, Vector& room) -> const double* {
    if (roots[k] == 0) return nullptr;
    const double* values = y.read(k, room);
    if (roots[k] == 1) return values;
    std::transform(values, values + y.rows(), at_least(room, y.rows()),
                   [root = roots[k]](double x) { return root == 2 ? std::sqrt(x) : std::cbrt(x); });
    return room.data();
  };
  return to_array(without_gil([&] { return search.in(y.rows(), y.outcomes(), steadied); }));
}

py::array standardised(const Runtime& runtime, const py::array& values, const AnyDoubles& centre,
                       const AnyDoubles& scale, const AnyDoubles& weights) {
  const py::array kept = aligned(values);
  const Strided x = strided(kept, weights.size());
  const double *from = one_each(centre, x.columns), *by = one_each(scale, x.columns);
  Doubles out({x.rows, x.columns});
  double* written = out.mutable_data();
  without_gil([&] { write_standardised(runtime, x, from, by, weights.data(), written); });
  return std::move(out);
}

}  // namespace

void bind_outcomes(py::module_& module) {
  py::class_<OutcomeTable>(module, "OutcomeTable")
      .def(py::init(&dense), "values"_a.noconvert(), py::keep_alive<1, 2>())
      .def(py::init(&sparse), "values"_a.noconvert(), "positions"_a.noconvert(),
           "starts"_a.noconvert(), "defaults"_a.noconvert(), "rows"_a, py::keep_alive<1, 2>(),
           py::keep_alive<1, 3>(), py::keep_alive<1, 4>(), py::keep_alive<1, 5>())
      .def("summary", &summary)
      .def("observed_rows", &by_row<bool, mark_observed_rows>)
      .def("row_hashes", &by_row<std::uint64_t, hash_rows>)
      .def("rarer_counts", &counts)
      .def("wild_limits", &wild_limits);
  module.def("standardised", &standardised);
}

}  // namespace gofar::bindings
