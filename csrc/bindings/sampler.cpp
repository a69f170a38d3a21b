// The sampler's chains, and what they are made from.
#include "bindings/design.hpp"
#include "bindings/records.hpp"
#include "sampler/block_chain.hpp"
#include "sampler/edges.hpp"
#include "sampler/exact_chain.hpp"
#include "search/ensemble.hpp"
#include "steps/dispersion_step.hpp"

namespace gofar::bindings {
namespace {

// Lets Python stand for blocks that are on other machines.
class BlocksInPython final : public Blocks {
 public:
  Matrix scores() override { PYBIND11_OVERRIDE_PURE(Matrix, Blocks, scores, ); }
  void restart(const Indices& factors) override {
    PYBIND11_OVERRIDE_PURE(void, Blocks, restart, factors);
  }
  Tally sweep(const Hyperparameters& given, Index sweeps) override {
    PYBIND11_OVERRIDE_PURE(Tally, Blocks, sweep, given, sweeps);
  }
  void renew(Index colour, const Matrix& residuals) override {
    PYBIND11_OVERRIDE_PURE(void, Blocks, renew, colour, residuals);
  }
  Step step(Index colour, Index sweeps) override {
    PYBIND11_OVERRIDE_PURE(Step, Blocks, step, colour, sweeps);
  }
  void accept(Index colour, Index sweeps, const Vector& shares, const Vector& scales) override {
    PYBIND11_OVERRIDE_PURE(void, Blocks, accept, colour, sweeps, shares, scales);
  }
  Matrix means(Index sweeps) override { PYBIND11_OVERRIDE_PURE(Matrix, Blocks, means, sweeps); }
  Matrix factor_squares(Index sweeps) override {
    PYBIND11_OVERRIDE_PURE(Matrix, Blocks, factor_squares, sweeps);
  }
};

// Python keeps it as it is, and converts it only for a pickle.
struct KeptState {
  BlockState state;
};

Index bytes_of(const KeptState& kept) {
  Index values = 0;
  for (const Block& block : kept.state.blocks)
    values += length(*block.gram) + length(block.sample) + 5 * length(block.totals);
  return values * Index{sizeof(float)};
}

Rows rows_of(const Design& x, const AnyDoubles& weights, const Doubles& controls) {
  require(weights.size() == x.rows(), "one weight a row is needed");
  const Columns given = columns(controls, x.rows());
  return without_gil([&] { return Rows(x, weights.data(), given); });
}

Indices edges_along(const Matrix& profile) {
  require(profile.rows() > 0 && profile.columns() == 2, "this is no profile");
  Indices edges{0};
  for (const Range& block : blocks_along(profile)) edges.push_back(block.last);
  return edges;
}

std::unique_ptr<HeldBlocks> held_blocks(Design& x, const Rows& rows, const Indices& edges,
                                        Index first, Index total, const Matrix& residuals) {
  require(rows.count() == x.rows() && residuals.rows() == x.rows(), "the rows are not those of X");
  const py::gil_scoped_release released;
  return std::make_unique<HeldBlocks>(
      x.runtime(), x.kernels(), &x,
      form_blocks(x, rows, blocks_between(edges, x), first, total, residuals));
}

py::array theta(const Baseline& self, Index k) {
  const Problem& problem = self.model().problem();
  require(0 <= k && k < problem.outcomes(), "there is no such outcome");
  const double* values = without_gil([&] { return self.model().entries(k).theta; });
  return py::array_t<double>(problem.rows(), values);
}

void bind_blocks(py::module_& module) {
  py::class_<Rows>(module, "Rows")
      .def(py::init(&rows_of), py::keep_alive<1, 2>())
      .def("beyond_controls", &Rows::beyond_controls, NoGil());
  module.attr("linkage_reach") = linkage_reach;
  module.def(
      "linkage_profile",
      [](Design& x, const Rows& rows, Index count) {
        require(rows.count() == x.rows() && 0 < count && count <= x.columns(),
                "these do not suit X");
        return linkage_profile(x, rows, count);
      },
      NoGil());
  module.def("edges_along", &edges_along, NoGil());
  module.def("shared_directions", &shared_directions, NoGil());
  py::class_<Structure>(module, "Structure")
      .def(py::init())
      .def_readonly("directions", &Structure::directions);
  module.def("structure_of", &structure_of, NoGil());
  py::class_<KeptState>(module, "BlockState")
      .def("__sizeof__", &bytes_of)
      .def(py::pickle([](const KeptState& kept) { return kept.state; },
                      [](BlockState state) { return KeptState{std::move(state)}; }));
  py::class_<Blocks, BlocksInPython>(module, "Blocks")
      .def(py::init())
      .def("scores", &Blocks::scores, NoGil())
      .def("restart", &Blocks::restart, NoGil())
      .def("sweep", &Blocks::sweep, NoGil())
      .def("renew", &Blocks::renew, NoGil())
      .def("step", &Blocks::step, NoGil())
      .def("accept", &Blocks::accept, NoGil())
      .def("means", &Blocks::means, NoGil())
      .def("factor_squares", &Blocks::factor_squares, NoGil());
  py::class_<HeldBlocks, Blocks>(module, "HeldBlocks")
      .def(py::init(&held_blocks), py::keep_alive<1, 2>())
      .def(py::init([](const Runtime& runtime, const std::string& level, const Design* x,
                       const KeptState& kept) {
             return std::make_unique<HeldBlocks>(runtime, kernels_for(level), x, kept.state);
           }),
           py::keep_alive<1, 2>(), py::keep_alive<1, 4>())
      .def("release", [](HeldBlocks& self) { return KeptState{std::move(self.state())}; });
}

void bind_likelihood(py::module_& module) {
  py::class_<Baseline>(module, "Baseline")
      .def(py::init([](const Ensemble& ensemble, const Control& control) {
             const py::gil_scoped_release released;
             return ensemble.on_data([&](const Model& null) {
               return std::make_unique<Baseline>(null, null.problem().controls, control);
             });
           }),
           py::keep_alive<1, 2>())
      .def("follow",
           [](Baseline& self, const Doubles& effects) {
             const Columns given = columns(effects, self.model().problem().rows());
             require(given.count == self.model().problem().outcomes(),
                     "the effects have the wrong shape");
             without_gil([&] { self.follow(given); });
           })
      .def("theta", &theta)
      .def("estimate", [](const Baseline& self) {
        const Estimate& now = self.model().estimate();
        return py::make_tuple(now.beta, to_array(unbounded_dispersion(self.model())),
                              now.parameters);
      });
  py::class_<Working>(module, "Working")
      .def(py::init([](const Ensemble& ensemble, const Control& control, const Rows& rows,
                       const Indices& constant) {
             const py::gil_scoped_release released;
             return ensemble.on_data([&](const Model& null) {
               return std::make_unique<Working>(null, control, rows, constant);
             });
           }),
           py::keep_alive<1, 2>(), py::keep_alive<1, 4>())
      .def("efficiency_of",
           [](const Working& self, const Numbers& groups, std::uint64_t seed) {
             require(groups.size() == self.rows().count(), "one group a row is needed");
             const Chosen own = numbers_below(groups, std::numeric_limits<std::int32_t>::max());
             return without_gil([&] {
               return self.efficiency_of({own.index, own.index + own.count}, Random(seed));
             });
           })
      .def_property_readonly("unit", [](const Working& self) { return to_array(self.unit()); })
      .def_property_readonly("residuals", &Working::residuals);
}

}  // namespace

void bind_sampler(py::module_& module) {
  bind_blocks(module);
  bind_likelihood(module);
  py::register_exception_translator([](std::exception_ptr thrown) {
    try {
      std::rethrow_exception(thrown);
    } catch (const Diverged& error) {
      PyErr_SetString(PyExc_FloatingPointError, error.what());
    }
  });
  py::class_<ChainSettings>(module, "ChainSettings").def(py::init<Index, Vector, std::uint64_t>());
  py::class_<Trace>(module, "Trace")
      .def_readonly("explained", &Trace::explained)
      .def_readonly("noise", &Trace::noise)
      .def_readonly("loadings", &Trace::loadings)
      .def_readonly("covariance", &Trace::covariance)
      .def_readonly("correlations", &Trace::correlations)
      .def_readonly("correlation_squares", &Trace::correlation_squares);
  py::class_<Chain>(module, "Chain")
      .def_property_readonly("rank", &Chain::rank)
      .def_property_readonly("noise", &Chain::noise)
      .def_property_readonly("trace", &Chain::trace)
      .def("restart", &Chain::restart, NoGil())
      .def("iterate", &Chain::iterate, NoGil())
      .def("factor_variances", &Chain::factor_variances, NoGil());
  py::class_<RowChain, Chain>(module, "RowChain")
      .def_property_readonly("working", &RowChain::working)
      .def("unsettled", &RowChain::unsettled, NoGil())
      .def("means", &RowChain::means, NoGil());
  py::class_<BlockChain, RowChain>(module, "BlockChain")
      .def(py::init([](Working& working, Blocks& blocks, Index count, const Structure& structure,
                       const ChainSettings& settings) {
             const py::gil_scoped_release released;
             return std::make_unique<BlockChain>(working, blocks, count, structure, settings);
           }),
           py::keep_alive<1, 2>(), py::keep_alive<1, 3>(), py::keep_alive<1, 5>())
      .def_property_readonly("dependence", &BlockChain::dependence);
  py::class_<ExactChain, RowChain>(module, "ExactChain")
      .def(py::init([](Working& working, HeldBlocks& blocks, const ChainSettings& settings) {
             const py::gil_scoped_release released;
             return std::make_unique<ExactChain>(working, blocks, settings);
           }),
           py::keep_alive<1, 2>(), py::keep_alive<1, 3>());
}

}  // namespace gofar::bindings
