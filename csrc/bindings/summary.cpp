// Summary statistics, and a reference panel's linkage.
#include "bindings/design.hpp"
#include "bindings/records.hpp"
#include "summary/chain.hpp"
#include "summary/imputation.hpp"
#include "summary/loci.hpp"
#include "summary/moments.hpp"
#include "summary/stepwise.hpp"
#include "summary/whitening.hpp"

namespace gofar::bindings {
namespace {

using namespace summary;

template <class Value>
using Array = Typed<Value, py::array::f_style>;

template <class Value>
Table<const Value> table_of(const Array<Value>& array, const Linkage& linkage, Index traits) {
  require(array.ndim() == 2 && array.shape(0) == linkage.variants() && array.shape(1) == traits &&
              traits > 0,
          "a table has the wrong shape");
  return {array.data(), array.shape(0), traits};
}

template <class Value>
Table<Value> zeros_in(Array<Value>& array) {
  std::fill_n(array.mutable_data(), array.size(), Value{});
  return {array.mutable_data(), array.shape(0), array.shape(1)};
}

Linkage linkage_of(const Indices& edges, double people) {
  require(edges.size() > 1 && edges[0] == 0 && people > 1 &&
              std::adjacent_find(edges.begin(), edges.end(), std::greater_equal<>()) == edges.end(),
          "the edges do not divide the variants");
  return {edges, people};
}

Indices variants_of(const Numbers& numbers, const Linkage& linkage) {
  const Chosen own = numbers_below(numbers, linkage.variants());
  require(std::is_sorted(own.index, own.index + own.count), "the variants are out of order");
  return {own.index, own.index + own.count};
}

py::tuple imputed(const Runtime& runtime, const Linkage& linkage, const Array<float>& scores,
                  const Array<float>& people) {
  const Index p = linkage.variants(), q = scores.shape(1);
  const auto given = table_of(scores, linkage, q), counts = table_of(people, linkage, q);
  Array<float> filled({p, q}), known({p, q});
  Array<bool> is_contradicted({p, q});
  const Imputed out{zeros_in(filled), zeros_in(known), zeros_in(is_contradicted)};
  Matrix sizes = without_gil([&] { return impute(runtime, linkage, given, counts, out); });
  return py::make_tuple(filled, known, is_contradicted, std::move(sizes));
}

Statistics statistics_of(const Linkage& linkage, const Array<float>& scores,
                         const Array<float>& known, Matrix sizes, Matrix noise) {
  const Index q = noise.rows();
  require(noise.columns() == q && sizes.columns() == q && sizes.rows() == linkage.blocks(),
          "the sizes or the noise have the wrong shape");
  return {linkage, table_of(scores, linkage, q), table_of(known, linkage, q), std::move(sizes),
          std::move(noise)};
}

py::list loci(const Design& x, const Statistics& given, const Numbers& associations,
              const AnyDoubles& weights, const Matrix& U, const Matrix& V, double coverage) {
  const Index p = given.linkage.variants();
  require(weights.size() == p && U.rows() == p && V.rows() == given.traits() &&
              U.columns() == V.columns(),
          "the prior or the factors have the wrong shape");
  const Indices own = variants_of(associations, given.linkage);
  py::list found;
  for (Window& window :
       without_gil([&] { return map_loci(x, given, own, weights.data(), U, V, coverage); }))
    found.append(py::make_tuple(window.middle.first, window.middle.last, std::move(window.map)));
  return found;
}

void bind_linkage(py::module_& module) {
  py::class_<Linkage>(module, "Linkage")
      .def(py::init(&linkage_of))
      .def_property_readonly("stored", &Linkage::stored)
      .def(
          "use",
          [](Linkage& self, const Array<Linkage::Value>& values) {
            require(values.size() == self.stored(), "the correlations do not suit the blocks");
            self.use(const_cast<Linkage::Value*>(values.data()));
          },
          "values"_a.noconvert(), py::keep_alive<1, 2>())
      .def(
          "measure",
          [](Linkage& self, Design& x) {
            require(x.columns() == self.variants(), "the blocks do not suit X");
            self.measure(x);
          },
          NoGil())
      .def("with_next",
           [](const Linkage& self) {
             Vector correlations;
             for (Index j = 1; j < self.variants(); ++j) correlations.push_back(self.at(j - 1, j));
             return to_array(correlations);
           })
      .def("copy",
           [](Linkage& self, const Runtime& runtime, const Linkage& whole, const Numbers& kept) {
             require(kept.size() == self.variants(), "the blocks do not suit these variants");
             const Indices own = variants_of(kept, whole);
             without_gil([&] { self.copy(runtime, whole, own); });
           })
      .def(
          "times",
          [](const Linkage& self, const Runtime& runtime, const Matrix& a) {
            require(a.rows() == self.variants(), "one row a variant is needed");
            return self.times(runtime, a);
          },
          NoGil());
}

}  // namespace

void bind_summary(py::module_& module) {
  bind_linkage(module);
  module.def("impute", &imputed);
  module.def(
      "moments_of", [](const Runtime& runtime, const Linkage& linkage, const Array<float>& scores,
                       const Array<float>& known, Index stretches) {
        const Index q = scores.shape(1);
        const auto given = table_of(scores, linkage, q), shares = table_of(known, linkage, q);
        return without_gil([&] { return moments_of(runtime, linkage, given, shares, stretches); });
      });
  py::class_<Statistics>(module, "Statistics")
      .def(py::init(&statistics_of), "linkage"_a, "scores"_a.noconvert(), "known"_a.noconvert(),
           "sizes"_a, "noise"_a, py::keep_alive<1, 2>(), py::keep_alive<1, 3>(),
           py::keep_alive<1, 4>());
  module.def("associations", [](const Runtime& runtime, const Statistics& given,
                                const Array<bool>& is_allowed, double least) {
    require(is_allowed.size() == given.linkage.variants(), "one mark a variant is needed");
    return without_gil([&] { return associations(runtime, given, is_allowed.data(), least); });
  });
  module.def("whiten", [](const Statistics& given, const Numbers& variants) {
    const Indices own = variants_of(variants, given.linkage);
    return without_gil([&] { return whiten(given, own); });
  });
  module.def("map_loci", &loci);
  module.def(
      "summary_blocks",
      [](const Design& x, const Statistics& given) {
        return std::make_unique<HeldBlocks>(x.runtime(), x.kernels(), nullptr,
                                            blocks_of(x.runtime(), given));
      },
      NoGil(), py::keep_alive<0, 1>());
  py::class_<SummaryChain, Chain>(module, "SummaryChain")
      .def(py::init([](const Design& x, HeldBlocks& blocks, const Statistics& given, Index max_rank,
                       std::uint64_t seed) {
             require(length(blocks.state().blocks) == given.linkage.blocks(),
                     "these are other blocks");
             const py::gil_scoped_release released;
             return std::make_unique<SummaryChain>(x, blocks, given, max_rank, seed);
           }),
           py::keep_alive<1, 2>(), py::keep_alive<1, 3>());
}

}  // namespace gofar::bindings
