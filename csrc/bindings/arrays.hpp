// The types of array arguments. NumPy's arrays need not be aligned, and those that Dask has moved
// often are not. The core gets an aligned copy of such a one.
//
// A copy does not outlive the call, unless the binding holds it. So any other argument that the
// core keeps pointers into, or writes to, is declared noconvert: it is used in place, or refused.
#pragma once

#include <pybind11/numpy.h>

namespace gofar::bindings {

namespace py = pybind11;

constexpr int aligned_flag = py::detail::npy_api::NPY_ARRAY_ALIGNED_;

template <class Value, int flags>
using Typed = py::array_t<Value, flags | aligned_flag>;

inline bool is_aligned(const py::array& array) { return array.flags() & aligned_flag; }

inline py::array aligned(const py::array& array) {
  return is_aligned(array) ? array : py::array(array.attr("copy")("K"));
}

// pybind11's own caster would copy an unaligned array even for a noconvert argument.
template <class Value, int flags>
struct InPlaceCaster {
  using Array = Typed<Value, flags>;
  PYBIND11_TYPE_CASTER(Array, py::detail::handle_type_name<Array>::name);

  bool load(py::handle given, bool convert) {
    if (!convert && !(Array::check_(given) && is_aligned(py::reinterpret_borrow<py::array>(given))))
      return false;
    value = Array::ensure(given);
    return static_cast<bool>(value);
  }
  static py::handle cast(const py::handle& array, py::return_value_policy, py::handle) {
    return array.inc_ref();
  }
};

}  // namespace gofar::bindings

namespace pybind11::detail {

template <class Value>
struct pyobject_caster<gofar::bindings::Typed<Value, array::c_style>>
    : gofar::bindings::InPlaceCaster<Value, array::c_style> {};
template <class Value>
struct pyobject_caster<gofar::bindings::Typed<Value, array::f_style>>
    : gofar::bindings::InPlaceCaster<Value, array::f_style> {};

}  // namespace pybind11::detail
