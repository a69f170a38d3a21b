#include "bindings/design.hpp"
#include "inference/fine_map.hpp"
#include "inference/loci.hpp"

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
  const Doubles h = read(Doubles(), "h"), r = read(Doubles(), "r"), free = read(Doubles(), "free");
  const Doubles pooling = read(Doubles(), "pooling"), start = read(Doubles(), "start");
  const Numbers groups = read(Numbers(), "groups");
  require(h.size() == x.rows() && r.size() == x.rows() &&
              (groups.size() == 0 || groups.size() == x.rows()) &&
              (start.size() == 0 || start.size() == x.columns()),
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
          to_sparse(start),
          number("handicap"),
          given.attr("is_sampled").cast<bool>(),
          {number("skew"), number("kurtosis")},
          {wanted.index, wanted.index + wanted.count}};
}

std::vector<FineMap> map_all(Design& x, const py::list& given, const AnyDoubles& weights,
                             double coverage, bool is_draft) {
  require(weights.size() == x.columns(), "one weight a predictor is needed");
  py::list kept;
  std::vector<Regression> regressions;
  for (const py::handle one : given) regressions.push_back(regression_of(one, x, kept));
  return without_gil([&] { return fine_map(x, regressions, weights.data(), coverage, is_draft); });
}

Indices fetched(Design& x, const Numbers& given) {
  const Chosen chosen = numbers_below(given, x.columns());
  const Indices wanted(chosen.index, chosen.index + chosen.count);
  without_gil([&] { x.keep(wanted); });
  return wanted;
}

py::array gram(Design& x, const py::handle& given, const Numbers& numbers) {
  py::list kept;
  const Regression regression = regression_of(given, x, kept);
  const Indices wanted = fetched(x, numbers);
  return to_array(without_gil([&] { return regression.gram(x, wanted); }));
}

// Scores that have the variances x' W x, as the normal ones that are as rare.
py::array normal_scores(Design& x, const py::handle& given, const Numbers& numbers,
                        const AnyDoubles& scores) {
  require(scores.size() == numbers.size(), "one score a column is needed");
  py::list kept;
  const Regression regression = regression_of(given, x, kept);
  const Indices wanted = fetched(x, numbers);
  return to_array(without_gil([&] { return regression.normal_scores(x, wanted, scores.data()); }));
}

// From the `Region`s of _inference/scan.py.
std::vector<std::vector<Locus>> loci(const Design& x, const py::list& given,
                                     const py::array& directions, double coverage) {
  const Index traits = py::len(directions);
  const Matrix singles = to_matrix(directions, traits, traits);
  std::vector<Region> regions;
  for (const py::handle one : given) {
    const auto weights = one.attr("weights").cast<Doubles>();
    const Index size = weights.size();
    require(size > 0, "a region needs candidates");
    regions.push_back({to_matrix(one.attr("correlations"), size, size),
                       to_matrix(one.attr("scores"), size, traits),
                       Vector(weights.data(), weights.data() + size),
                       one.attr("share").cast<double>()});
  }
  return without_gil(
      [&] { return find_loci(x.runtime(), x.kernels(), regions, singles, coverage); });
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
  py::class_<Locus>(module, "Locus")
      .def_property_readonly("probabilities",
                             [](const Locus& self) { return to_array(self.probabilities); })
      .def_property_readonly("effect", [](const Locus& self) { return to_array(self.effect); })
      .def_readonly("evidence", &Locus::evidence)
      .def_readonly("set", &Locus::set);
  module.def("fine_map", &map_all);
  module.def("gram", &gram);
  module.def("normal_scores", &normal_scores);
  module.def("find_loci", &loci);
  module.def("calibrated_square", [](double z, double skew, double kurtosis) {
    return calibrated_square(z, {skew, kurtosis});
  });
}

}  // namespace gofar::bindings
