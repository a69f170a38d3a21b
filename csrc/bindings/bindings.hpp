// What the binding files share. This folder is the only one that knows of Python.
#pragma once

#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include "bindings/arrays.hpp"
#include "model/problem.hpp"
#include "simd/dispatch.hpp"

namespace pybind11::detail {

template <>
struct type_caster<gofar::Frozen> {
  using List = make_caster<std::vector<double>>;
  PYBIND11_TYPE_CASTER(gofar::Frozen, List::name);

  bool load(handle given, bool convert) {
    List list;
    if (!list.load(given, convert)) return false;
    value = cast_op<std::vector<double>&&>(std::move(list));
    return true;
  }
  static handle cast(const std::vector<double>& values, return_value_policy policy, handle parent) {
    return List::cast(values, policy, parent);
  }
};

}  // namespace pybind11::detail

namespace gofar::bindings {

using namespace pybind11::literals;

using Doubles = Typed<double, py::array::f_style>;
using NoGil = py::call_guard<py::gil_scoped_release>;

inline void require(bool condition, const char* message) {
  if (!condition) throw std::invalid_argument(message);
}

template <class Work>
auto without_gil(Work work) {
  const py::gil_scoped_release released;
  return work();
}

template <class Values>
py::array_t<typename Values::value_type> to_array(const Values& values) {
  return py::array_t<typename Values::value_type>(length(values), values.data());
}

inline py::array to_array(const Matrix& matrix) {
  Doubles out({matrix.rows(), matrix.columns()});
  for (Index k = 0; k < matrix.columns(); ++k) {
    std::copy_n(matrix[k], matrix.rows(), out.mutable_data() + k * matrix.rows());
  }
  return std::move(out);
}

// The same, without a copy.
inline py::array to_array(Matrix&& matrix) {
  if (matrix.rows() == 0 || matrix.columns() == 0) return to_array(std::as_const(matrix));
  auto kept = std::make_unique<Matrix>(std::move(matrix));
  const Matrix& own = *kept;
  const py::capsule owner(
      kept.get(), [](void* pointer) { std::unique_ptr<Matrix>(static_cast<Matrix*>(pointer)); });
  kept.release();
  return py::array_t<double, 0>({own.rows(), own.columns()}, {Index{8}, 8 * own.stride()}, own[0],
                                owner);
}

inline Matrix to_matrix(const py::handle& given, Index rows, Index count) {
  const auto array = given.cast<Typed<double, py::array::f_style | py::array::forcecast>>();
  require(array.ndim() == 2 && array.shape(0) == rows && array.shape(1) == count,
          "a matrix has the wrong shape");
  Matrix out = Matrix::unset(rows, count);
  for (Index v = 0; v < count; ++v) std::copy_n(array.data() + v * rows, rows, out[v]);
  return out;
}

// The non-zeros, as (indices, values).
inline py::tuple to_arrays(const SparseVector& a) {
  const SparseVector kept = a.nonzeros();
  return py::make_tuple(to_array(kept.index), to_array(kept.value));
}

inline SparseVector to_sparse(const Doubles& dense) {
  SparseVector a;
  for (Index j = 0; j < dense.size(); ++j) {
    if (dense.data()[j] != 0) a.append(j, dense.data()[j]);
  }
  return a;
}

inline Columns columns(const Doubles& array, Index rows) {
  require(array.ndim() == 2 && array.shape(0) == rows, "an array has the wrong number of rows");
  return {array.data(), array.shape(1), array.shape(1) > 1 ? rows : 0};
}

inline std::vector<const Family*> families_named(const Kernels& kernels,
                                                 const std::vector<std::string>& names) {
  std::vector<const Family*> families;
  for (const std::string& name : names) families.push_back(&family_named(kernels, name));
  return families;
}

// Those that the families read, with their parameters checked: a kernel trusts both.
inline Columns trials_for(const std::vector<const Family*>& families, const Parameters& parameters,
                          const Doubles& given, Index rows) {
  require(parameters.size() == families.size(), "one list of parameters an outcome is needed");
  bool has_trials = false;
  for (Index k = 0; k < length(families); ++k) {
    const Index count = length(parameters[k]);
    require(families[k]->least_parameters <= count && count <= families[k]->most_parameters,
            "a family has the wrong number of parameters");
    has_trials = has_trials || families[k]->has_trials;
  }
  if (!has_trials) return {};
  const Columns trials = columns(given, rows);
  require(trials.count == 1 || trials.count == length(families), "the trials have the wrong shape");
  return trials;
}

void bind_kernels(py::module_& module);
void bind_design(py::module_& module);
void bind_outcomes(py::module_& module);
void bind_settings(py::module_& module);
void bind_ensemble(py::module_& module);
void bind_inference(py::module_& module);
void bind_sampler(py::module_& module);
void bind_summary(py::module_& module);

}  // namespace gofar::bindings
