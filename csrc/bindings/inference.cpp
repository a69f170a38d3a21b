#include "bindings/design.hpp"
#include "inference/genome.hpp"
#include "search/windows.hpp"

namespace gofar::bindings {
namespace {

using namespace inference;

// A `Linearised` of _inference/linearised.py, whose arrays it keeps.
class Linearised {
 public:
  Linearised(Design& x, const py::handle& given) : given_(given) {
    const Index n = x.rows();
    const auto groups = kept(given.attr("groups").cast<Numbers>());
    sample = {&x, values("weights", n), values("per_count", n), vectors("controls", n)};
    if (groups.size() > 0) {
      require(groups.size() == n, "one group a row is needed");
      sample.groups = numbers_below(groups, n).index;
      sample.group_count = 1 + *std::max_element(sample.groups, sample.groups + n);
    }
    if (!given.attr("fills").is_none()) sample.fills = values("fills", x.columns());
    residuals_ = vectors("residuals", n), curvatures_ = vectors("curvatures", n),
    fitted_ = vectors("fitted", n);
    require(size() > 0 && length(curvatures_) == size() && length(fitted_) == size(),
            "the outcomes do not match");
    floors_ = values("floors", size());
  }

  Index size() const { return length(residuals_); }

  Regressions regressions(Range some) const {
    std::vector<std::optional<Regression>> made(some.size());
    sample.x->runtime().for_each(some.size(), Runtime::heavy, [&](Index s) {
      const Index k = some.first + s;
      made[s] = regression_of(sample, residuals_[k], curvatures_[k], fitted_[k], floors_[k]);
    });
    std::vector<Regression> all;
    for (std::optional<Regression>& one : made) all.push_back(std::move(*one));
    return {sample, std::move(all)};
  }

  Sample sample;

 private:
  template <class Array>
  Array kept(Array array) {
    kept_.append(array);
    return array;
  }
  const double* values(const char* name, Index count) {
    const auto array = kept(given_.attr(name).cast<AnyDoubles>());
    require(array.size() == count, "an array has the wrong size");
    return array.data();
  }
  Vectors vectors(const char* name, Index rows) {
    return vectors_of(kept(given_.attr(name).cast<Doubles>()), rows);
  }

  py::handle given_;
  py::list kept_;
  Vectors residuals_, curvatures_, fitted_;
  const double* floors_;
};

// From each predictor's number among them, which is -1 for none.
Chromosomes chromosomes_of(const Numbers& numbers, const Design& x) {
  require(numbers.size() == 0 || numbers.size() == x.columns(),
          "one chromosome a predictor is needed");
  Chromosomes chromosomes;
  for (Index j = 0; j < numbers.size(); ++j) {
    if (const Index c = numbers.data()[j]; c >= 0) at_least(chromosomes, c + 1)[c].push_back(j);
  }
  require(chromosomes.size() != 1, "one chromosome has no others");
  for (const Indices& own : chromosomes) require(!own.empty(), "a chromosome is empty");
  return chromosomes;
}

using AnySparse = std::pair<Numbers, std::vector<double>>;

SparseVector sparse_of(const AnySparse& given, Index size) {
  const Chosen positions = numbers_below(given.first, size);
  require(positions.count == length(given.second), "one value a position is needed");
  return {{positions.index, positions.index + positions.count}, given.second};
}

Maps fine_map(Design& x, const py::handle& given, const AnyDoubles& weights, const Numbers& wanted,
              const std::vector<std::array<AnySparse, 2>>& factors, const Numbers& numbers,
              double coverage) {
  require(weights.size() == x.columns(), "one weight a predictor is needed");
  const Linearised linearised(x, given);
  Request request{{}, weights.data()};
  for (const auto& [sizes, loadings] : factors) {
    request.factors.push_back(
        {sparse_of(sizes, x.columns()), sparse_of(loadings, linearised.size())});
    require(!loadings.second.empty(), "a factor has no loadings");
  }
  const auto is_usable = [&](Index j) { return x.spread()[j] > 0 && weights.data()[j] > 0; };
  const Indices all = count_to(x.columns());
  const Chosen first = numbers_below(wanted, x.columns());
  std::copy_if(all.begin(), all.end(), std::back_inserter(request.predictors), is_usable);
  std::copy_if(first.index, first.index + first.count, std::back_inserter(request.wanted),
               is_usable);
  const Chromosomes chromosomes = chromosomes_of(numbers, x);
  if (request.predictors.empty()) return {};
  const py::gil_scoped_release released;
  return map_genome(linearised.regressions({0, linearised.size()}), request, chromosomes, coverage);
}

// One for each outcome, by itself.
std::vector<FineMap> map_windows(Design& x, const py::handle& given, const AnyDoubles& weights,
                                 const Numbers& columns, const Indices& starts, double coverage) {
  require(weights.size() == x.columns(), "one weight a predictor is needed");
  const Linearised linearised(x, given);
  const std::vector<Chosen> windows = windows_of(columns, starts, x.columns(), linearised.size());
  std::vector<FineMap> maps(windows.size());
  const py::gil_scoped_release released;
  for_windows(x, windows, weights.data(), [&](Index k, Indices usable) {
    if (usable.empty()) return;
    const Regressions outcome = linearised.regressions({k, k + 1});
    maps[k] = Screening(outcome, {std::move(usable), weights.data(), true}).map(coverage);
  });
  return maps;
}

}  // namespace

void bind_inference(py::module_& module) {
  py::class_<CredibleSet>(module, "CredibleSet")
      .def_property_readonly("predictors",
                             [](const CredibleSet& self) { return to_array(self.predictors); })
      .def_property_readonly("probabilities",
                             [](const CredibleSet& self) { return to_array(self.probabilities); })
      .def_property_readonly("outcomes",
                             [](const CredibleSet& self) { return to_array(self.outcomes); })
      .def_property_readonly("effects",
                             [](const CredibleSet& self) { return to_array(self.effects); })
      .def_property_readonly("loadings",
                             [](const CredibleSet& self) {
                               py::list each;
                               for (const SparseVector& one : self.loadings)
                                 each.append(to_arrays(one));
                               return each;
                             })
      .def_readonly("purity", &CredibleSet::purity);
  py::class_<FineMap>(module, "FineMap")
      .def_readonly("sets", &FineMap::sets)
      .def_property_readonly("inclusion",
                             [](const FineMap& self) {
                               return py::make_tuple(to_array(self.inclusion.index),
                                                     to_array(self.inclusion.value));
                             })
      .def_readonly("rest", &FineMap::rest)
      .def_readonly("is_complete", &FineMap::is_complete);
  module.def("fine_map", &fine_map);
  module.def("map_windows", &map_windows);
  module.def("calibrated_square", [](double z, double skew, double kurtosis) {
    return calibrated_square(z, {skew, kurtosis});
  });
}

}  // namespace gofar::bindings
