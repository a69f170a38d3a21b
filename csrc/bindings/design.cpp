#include "bindings/bindings.hpp"
#include "design/column_major.hpp"
#include "design/identity.hpp"
#include "design/row_major.hpp"
#include "design/sparse.hpp"
#include "simd/dispatch.hpp"

namespace gofar::bindings {
namespace {

using DesignPointer = std::unique_ptr<Design>;

struct Settings : DesignSettings {
  Index rows;
};

Settings settings(const Runtime& runtime, const std::string& level, const Doubles& row_weights,
                  bool centre, bool scale) {
  return {{&runtime, &kernels_for(level), row_weights.data(), centre, scale}, row_weights.size()};
}

template <class T, class... Others>
DesignPointer dense(const py::array& array, bool copy, Index cache_bytes,
                    const Settings& settings) {
  if (!py::isinstance<py::array_t<T, 0>>(array)) {
    if constexpr (sizeof...(Others) > 0)
      return dense<Others...>(array, copy, cache_bytes, settings);
    throw py::type_error("the core does not read this type of X");
  }
  constexpr Index item = sizeof(T);
  require(array.ndim() == 2 && array.shape(0) == settings.rows, "X has the wrong shape");
  const Strided<T> x{static_cast<const T*>(array.data()), array.shape(0), array.shape(1),
                     array.strides(0) / item, array.strides(1) / item};
  const py::gil_scoped_release released;
  if (!copy && x.row_stride != 1 && x.column_stride == 1) {
    return std::make_unique<RowMajor<T>>(x, cache_bytes, settings);
  }
  return std::make_unique<ColumnMajor<T>>(x, copy || x.row_stride != 1, settings);
}

template <class Integer, class... Others>
DesignPointer sparse(const Doubles& values, const py::array& row, const py::array& start,
                     const Settings& settings) {
  using Integers = py::array_t<Integer, py::array::c_style>;
  if (!py::isinstance<Integers>(row) || !py::isinstance<Integers>(start)) {
    if constexpr (sizeof...(Others) > 0) return sparse<Others...>(values, row, start, settings);
    throw py::type_error("the core does not read this type of index");
  }
  const CompressedColumns<Integer> x{values.data(), static_cast<const Integer*>(row.data()),
                                     static_cast<const Integer*>(start.data()), settings.rows,
                                     start.size() - 1};
  const py::gil_scoped_release released;
  return std::make_unique<Sparse<Integer>>(x, settings);
}

Doubles multiply(const Design& x, const Doubles& a) {
  require(a.size() == x.columns(), "a has the wrong length");
  Doubles out(x.rows());
  x.multiply(to_sparse(a), out.mutable_data());
  return out;
}

// Runs a product on a copy of its argument, without the GIL.
template <class Product>
Doubles product(const Doubles& argument, Index rows, Product compute) {
  require(argument.ndim() == 2 && argument.shape(0) == rows && argument.shape(1) > 0,
          "an argument has the wrong shape");
  Matrix copy(rows, argument.shape(1)), out;
  for (Index k = 0; k < copy.columns(); ++k) std::copy_n(argument.data(0, k), rows, copy[k]);
  {
    const py::gil_scoped_release released;
    out = compute(copy);
  }
  return to_array(out);
}

Doubles cross(const Design& x, const Doubles& r) {
  return product(r, x.rows(), [&](const Matrix& copy) { return x.cross(copy); });
}

Doubles multiply_all(const Design& x, const Doubles& a) {
  return product(a, x.columns(), [&](const Matrix& copy) { return x.multiply(copy); });
}

Doubles standardised_columns(const Design& x, const Indices& chosen) {
  Doubles out({x.rows(), length(chosen)});
  for (Index c = 0; c < length(chosen); ++c) {
    require(0 <= chosen[c] && chosen[c] < x.columns(), "there is no such column");
    x.multiply({{chosen[c]}, {1.0}}, out.mutable_data(0, c));
  }
  return out;
}

}  // namespace

void bind_design(py::module_& module) {
  py::class_<Settings>(module, "DesignSettings")
      .def(py::init(&settings), "runtime"_a, "level"_a, "row_weights"_a.noconvert(), "centre"_a,
           "scale"_a, py::keep_alive<1, 2>(), py::keep_alive<1, 4>());
  py::class_<Design>(module, "Design")
      .def_property_readonly("centre", [](const Design& x) { return to_array(x.centre()); })
      .def_property_readonly("inverse_scale",
                             [](const Design& x) { return to_array(x.inverse_scale()); })
      .def_property_readonly("spread", [](const Design& x) { return to_array(x.spread()); })
      .def("multiply", &multiply)
      .def("multiply_all", &multiply_all)
      .def("columns", &standardised_columns)
      .def("cross", &cross);
  // One function for all types, since keep_alive on a result crashes when an overload is passed
  // over.
  module.def("dense_design", &dense<double, float, std::int8_t, std::uint8_t>, "X"_a.noconvert(),
             "copy"_a, "cache_bytes"_a, "settings"_a, py::keep_alive<0, 1>(),
             py::keep_alive<0, 4>());
  module.def("sparse_design", &sparse<std::int32_t, std::int64_t>, "values"_a.noconvert(),
             "row"_a.noconvert(), "start"_a.noconvert(), "settings"_a, py::keep_alive<0, 1>(),
             py::keep_alive<0, 2>(), py::keep_alive<0, 3>(), py::keep_alive<0, 4>());
  module.def(
      "identity_design",
      [](const Settings& settings) -> DesignPointer {
        return std::make_unique<Identity>(settings.rows, settings);
      },
      py::keep_alive<0, 1>());
}

}  // namespace gofar::bindings
