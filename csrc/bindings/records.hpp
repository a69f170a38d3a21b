// Copies the sampler's values to and from Python, so that Dask can move them and add them up. A
// Matrix or a vector of floats is an array, and a struct with `fields` is a tuple.
#pragma once

#include "bindings/bindings.hpp"
#include "sampler/sweeps.hpp"

namespace pybind11::detail {

template <>
struct type_caster<gofar::Matrix> {
  PYBIND11_TYPE_CASTER(gofar::Matrix, const_name("numpy.ndarray"));

  bool load(handle given, bool) {
    const auto values = array::ensure(given);
    if (!values || values.ndim() != 2) return false;
    value = gofar::bindings::to_matrix(values, values.shape(0), values.shape(1));
    return true;
  }
  template <class Matrix>
  static handle cast(Matrix&& matrix, return_value_policy, handle) {
    return gofar::bindings::to_array(std::forward<Matrix>(matrix)).release();
  }
};

template <>
struct type_caster<gofar::Singles> {
  PYBIND11_TYPE_CASTER(gofar::Singles, const_name("numpy.ndarray"));

  bool load(handle given, bool) {
    const auto values = gofar::bindings::Typed<float, array::c_style>::ensure(given);
    if (values) value.assign(values.data(), values.data() + values.size());
    return static_cast<bool>(values);
  }
  static handle cast(const gofar::Singles& values, return_value_policy, handle) {
    return gofar::bindings::to_array(values).release();
  }
};

template <>
struct type_caster<std::shared_ptr<const gofar::Singles>> {
  using Plain = make_caster<gofar::Singles>;
  PYBIND11_TYPE_CASTER(std::shared_ptr<const gofar::Singles>, Plain::name);

  bool load(handle given, bool) {
    value = std::make_shared<const gofar::Singles>(given.cast<gofar::Singles>());
    return true;
  }
  static handle cast(const std::shared_ptr<const gofar::Singles>& values,
                     return_value_policy policy, handle parent) {
    return Plain::cast(*values, policy, parent);
  }
};

template <class Record>
struct type_caster<Record, std::void_t<decltype(std::declval<Record&>().fields())>> {
  PYBIND11_TYPE_CASTER(Record, const_name("tuple"));

  bool load(handle given, bool) {
    const auto items = reinterpret_borrow<tuple>(given);
    if (!isinstance<tuple>(given) || items.size() != std::tuple_size_v<decltype(value.fields())>)
      return false;
    std::size_t position = 0;
    std::apply(
        [&](auto&... field) {
          ((field = items[position++].cast<std::decay_t<decltype(field)>>()), ...);
        },
        value.fields());
    return true;
  }
  static handle cast(Record record, return_value_policy, handle) {
    return std::apply([](auto&... field) { return pybind11::make_tuple(std::move(field)...); },
                      record.fields())
        .release();
  }
};

}  // namespace pybind11::detail
