#include "bindings/design.hpp"
#include "inference/fine_map.hpp"

namespace gofar::bindings {
namespace {

// From a `Regression` of _inference/regression.py. `kept` gets the arrays that it points into.
Regression regression_of(const py::handle& given, const Design& x, py::list& kept) {
  const auto read = [&](auto type, const char* name) {
    const auto array = given.attr(name).cast<decltype(type)>();
    kept.append(array);
    return array;
  };
  const Doubles h = read(Doubles(), "h"), r = read(Doubles(), "r"), free = read(Doubles(), "free");
  const Doubles pooling = read(Doubles(), "pooling"), start = read(Doubles(), "start_values");
  const Numbers groups = read(Numbers(), "groups"), started = read(Numbers(), "start_columns");
  require(h.size() == x.rows() && r.size() == x.rows() &&
              (groups.size() == 0 || groups.size() == x.rows()) && start.size() == started.size(),
          "a regression has the wrong shape");
  const Chosen places = numbers_below(started, x.columns());
  return {
      h.data(),
      groups.size() ? numbers_below(groups, pooling.size()).index : nullptr,
      Vector(pooling.data(), pooling.data() + pooling.size()),
      columns(free, x.rows()),
      r.data(),
      given.attr("squares").cast<double>(),
      given.attr("count").cast<double>(),
      given.attr("caution").cast<double>(),
      {{places.index, places.index + places.count}, {start.data(), start.data() + start.size()}},
      given.attr("handicap").cast<double>(),
      given.attr("sharpness").cast<double>()};
}

std::vector<FineMap> map_all(Design& x, const py::list& given, const AnyDoubles& weights,
                             double coverage, bool is_draft) {
  require(weights.size() == x.columns(), "one weight a predictor is needed");
  py::list kept;
  std::vector<Regression> regressions;
  for (const py::handle one : given) regressions.push_back(regression_of(one, x, kept));
  return without_gil([&] { return fine_map(x, regressions, weights.data(), coverage, is_draft); });
}

}  // namespace

void bind_inference(py::module_& module) {
  py::class_<Effect>(module, "Effect")
      .def_property_readonly("probabilities",
                             [](const Effect& self) { return to_array(self.probabilities); })
      .def_readonly("rest", &Effect::rest)
      .def_readonly("evidence", &Effect::evidence)
      .def_readonly("explained", &Effect::explained);
  py::class_<FineMap>(module, "FineMap")
      .def_property_readonly("candidates",
                             [](const FineMap& self) { return to_array(self.candidates); })
      .def_property_readonly("fitted", [](const FineMap& self) { return to_array(self.fitted); })
      .def_readonly("others", &FineMap::others)
      .def_readonly("effects", &FineMap::effects)
      .def_readonly("gain", &FineMap::gain)
      .def_readonly("sets", &FineMap::sets)
      .def_readonly("is_complete", &FineMap::is_complete);
  module.def("fine_map", &map_all);
}

}  // namespace gofar::bindings
