#include "bindings/design.hpp"

#include "design/identity.hpp"
#include "design/row_major.hpp"
#include "design/sparse_rows.hpp"

namespace gofar::bindings {
namespace {

Settings settings(const Runtime& runtime, const std::string& level, const Doubles& row_weights,
                  bool centre, bool scale, bool wide, Index kept_bytes, bool is_block) {
  return {{&runtime, &kernels_for(level), row_weights.data(), centre, scale, wide, kept_bytes,
           is_block},
          row_weights.size(),
          row_weights};
}

Settings described(const Runtime& runtime, const std::string& level, Index rows,
                   const Doubles& description, bool is_block) {
  require(description.ndim() == 2 && description.shape(1) == 3, "a description has three columns");
  return {
      {&runtime, &kernels_for(level), nullptr, false, false, true, 0, is_block, description.data()},
      rows,
      description};
}

DesignPointer dense(const py::array& array, bool copy, const Settings& settings) {
  const Strided x = strided(array, settings.rows);
  const Index item = array.itemsize();
  settings.require_columns(x.columns);
  const py::gil_scoped_release released;
  if (!copy && settings.wide && x.row_stride != item && x.column_stride == item)
    return std::make_unique<RowMajor>(x, settings);
  return std::make_unique<Dense>(x, copy || x.row_stride != item, settings);
}

template <class Value, class Integer>
DesignPointer compressed(const py::array& values, const py::array& positions,
                         const py::array& starts, bool by_rows, Index columns,
                         const Settings& settings) {
  using Integers = Typed<Integer, py::array::c_style>;
  if (!py::isinstance<Typed<Value, py::array::c_style>>(values) ||
      !py::isinstance<Integers>(positions) || !py::isinstance<Integers>(starts))
    return nullptr;
  require(starts.size() == 1 + (by_rows ? settings.rows : columns), "X has the wrong shape");
  require(is_aligned(values) && is_aligned(positions) && is_aligned(starts), "X is not aligned");
  require(!settings.description, "a sparse X describes itself");
  require(settings.wide || !by_rows, "only a wide X is read by rows");
  const auto* start = static_cast<const Integer*>(starts.data());
  const Compressed<Value, Integer> x{static_cast<const Value*>(values.data()),
                                     static_cast<const Integer*>(positions.data()),
                                     start,
                                     settings.rows,
                                     columns,
                                     start[starts.size() - 1]};
  const py::gil_scoped_release released;
  if (by_rows) return std::make_unique<SparseRows<Value, Integer>>(x, settings);
  return std::make_unique<Sparse<Value, Integer>>(x, settings);
}

DesignPointer sparse(const py::array& values, const py::array& positions, const py::array& starts,
                     bool by_rows, Index columns, const Settings& settings) {
  for (auto make : {compressed<double, std::int32_t>, compressed<double, std::int64_t>,
                    compressed<float, std::int32_t>, compressed<float, std::int64_t>}) {
    if (DesignPointer made = make(values, positions, starts, by_rows, columns, settings))
      return made;
  }
  throw py::type_error("the core does not read this type of sparse matrix");
}

py::array cross(const Design& x, const Doubles& r) {
  const Vectors vectors = vectors_of(r, x.rows());
  return to_array(without_gil([&] { return x.cross(vectors); }));
}

py::array multiply(const Design& x, const Doubles& a) {
  const Vectors vectors = vectors_of(a, x.columns());
  return to_array(without_gil([&] { return x.multiply_sparing(vectors); }));
}

py::array rough_cross(const Design& x, const Doubles& r) {
  const Vectors vectors = vectors_of(r, x.rows());
  return to_array(without_gil([&] { return x.rough_cross(vectors); }));
}

py::array rough_multiply(const Design& x, const Doubles& a, const Indices& edges) {
  const Vectors vectors = vectors_of(a, x.columns());
  const auto value = [&](Index j, Index v) { return vectors[v][j] * x.spread()[j]; };
  return to_array(without_gil([&] {
    const Panel<float> panel(x.runtime(), x.columns(), length(vectors), value);
    return edges.empty() ? x.rough_multiply(panel)
                         : x.rough_multiply(panel, blocks_between(edges, x));
  }));
}

template <class Values>
py::array wild_in(const Runtime& runtime, const Values& x, const Marks& used, bool tails) {
  const WildSearch search{runtime, used.data(), tails};
  return to_array(without_gil([&] { return search.in(x); }));
}

py::array wild_in_dense(const Runtime& runtime, const py::array& x, const Marks& used, bool tails) {
  return wild_in(runtime, strided(aligned(x), used.size()), used, tails);
}

py::array wild_in_sparse(const Runtime& runtime, const AnyDoubles& values, const Numbers& rows,
                         const Numbers& starts, const Marks& used, bool tails) {
  const Compressed<double, Index> x{values.data(), rows.data(),       starts.data(),
                                    used.size(),   starts.size() - 1, values.size()};
  return wild_in(runtime, x, used, tails);
}

}  // namespace

void bind_design(py::module_& module) {
  py::class_<Settings>(module, "DesignSettings")
      .def(py::init(&settings), "runtime"_a, "level"_a, "row_weights"_a, "centre"_a, "scale"_a,
           "wide"_a = false, "kept_bytes"_a = 0, "is_block"_a = false, py::keep_alive<1, 2>())
      .def_static("described", &described, py::keep_alive<0, 1>())
      .def_readonly("runtime", &Settings::runtime)
      .def_readonly("row_weights", &Settings::array)
      .def_readonly("centre", &Settings::centre)
      .def_readonly("scale", &Settings::scale);
  py::class_<Design>(module, "Design")
      .def_property_readonly("centre", [](const Design& x) { return to_array(x.centre()); })
      .def_property_readonly("inverse_scale",
                             [](const Design& x) { return to_array(x.inverse_scale()); })
      .def_property_readonly("spread", [](const Design& x) { return to_array(x.spread()); })
      .def("multiply", &multiply)
      .def("cross", &cross)
      .def("rough_multiply", &rough_multiply, "a"_a, "edges"_a = Indices{})
      .def("rough_cross", &rough_cross)
      .def("fetch_all", [](Design& x) { x.fetch(count_to(x.columns())); }, NoGil());
  module.def("dense_design", &dense, "X"_a.noconvert(), "copy"_a, "settings"_a,
             py::keep_alive<0, 1>(), py::keep_alive<0, 3>());
  module.def("sparse_design", &sparse, "values"_a.noconvert(), "positions"_a.noconvert(),
             "starts"_a.noconvert(), "by_rows"_a, "columns"_a, "settings"_a, py::keep_alive<0, 1>(),
             py::keep_alive<0, 2>(), py::keep_alive<0, 3>(), py::keep_alive<0, 6>());
  bind_genotypes(module);
  bind_passes(module);
  module.def("wild_in_dense", &wild_in_dense);
  module.def("wild_in_sparse", &wild_in_sparse);
  module.def(
      "identity_design",
      [](const Settings& settings) -> DesignPointer {
        return std::make_unique<Identity>(settings.rows, settings);
      },
      py::keep_alive<0, 1>());
}

}  // namespace gofar::bindings
