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
  const auto number = [&](const char* name) { return given.attr(name).cast<double>(); };
  // Given with one value for each predictor.
  const auto nonzeros = [&](const char* name) {
    const Doubles all = read(Doubles(), name);
    require(all.size() == 0 || all.size() == x.columns(), "one value a predictor is needed");
    SparseVector out;
    for (Index j = 0; j < all.size(); ++j) {
      if (all.data()[j] != 0) out.append(j, all.data()[j]);
    }
    return out;
  };
  const Doubles h = read(Doubles(), "h"), r = read(Doubles(), "r"), free = read(Doubles(), "free");
  const Doubles pooling = read(Doubles(), "pooling"), scores = read(Doubles(), "scores");
  const Numbers groups = read(Numbers(), "groups"), chromosomes = read(Numbers(), "chromosomes");
  require(h.size() == x.rows() && r.size() == x.rows() &&
              (groups.size() == 0 || groups.size() == x.rows()) &&
              (scores.size() == 0 || scores.size() == x.columns()) &&
              chromosomes.size() == scores.size(),
          "a regression has the wrong shape");
  const Chosen wanted = numbers_below(read(Numbers(), "wanted"), x.columns());
  return {h.data(),
          groups.size() ? numbers_below(groups, pooling.size()).index : nullptr,
          Vector(pooling.data(), pooling.data() + pooling.size()),
          columns(free, x.rows()),
          r.data(),
          number("squares"),
          number("count"),
          number("caution"),
          nonzeros("start"),
          number("handicap"),
          given.attr("is_sampled").cast<bool>(),
          {number("skew"), number("kurtosis")},
          {wanted.index, wanted.index + wanted.count},
          scores.size() ? scores.data() : nullptr,
          nonzeros("known"),
          numbers_below(chromosomes, x.columns()).index,
          number("worth"),
          number("variance")};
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
      .def_property_readonly("means", [](const Effect& self) { return to_array(self.means); })
      .def_readonly("evidence", &Effect::evidence)
      .def_readonly("explained", &Effect::explained);
  py::class_<FineMap>(module, "FineMap")
      .def_property_readonly("candidates",
                             [](const FineMap& self) { return to_array(self.candidates); })
      .def_property_readonly("means", [](const FineMap& self) { return to_array(self.means); })
      .def_property_readonly("inclusion",
                             [](const FineMap& self) { return to_array(self.inclusion); })
      .def_readonly("rest", &FineMap::rest)
      .def_readonly("effects", &FineMap::effects)
      .def_readonly("gain", &FineMap::gain)
      .def_readonly("sets", &FineMap::sets)
      .def_readonly("is_complete", &FineMap::is_complete);
  module.def("fine_map", &map_all);
  module.def("calibrated_square", [](double z, double skew, double kurtosis) {
    return calibrated_square(z, {skew, kurtosis});
  });
}

}  // namespace gofar::bindings
