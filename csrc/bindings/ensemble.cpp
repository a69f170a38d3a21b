#include "search/ensemble.hpp"

#include "bindings/design.hpp"
#include "model/hidden.hpp"
#include "model/residuals.hpp"
#include "search/background.hpp"
#include "search/held_out.hpp"
#include "search/leftover.hpp"
#include "search/windows.hpp"
#include "simd/dispatch.hpp"
#include "steps/dispersion_step.hpp"
#include "steps/outcome_step.hpp"
#include "steps/predictor_step.hpp"

namespace gofar::bindings {
namespace {

using FoldNumbers = Typed<std::uint8_t, py::array::f_style>;

Category category(Indices level_of_row, const py::array& columns, Vector shares) {
  const Index levels = length(shares);
  require(levels > 0, "a category needs a level");
  for (Index level : level_of_row) require(0 <= level && level < levels, "no such level");
  return {std::move(level_of_row), to_matrix(columns, levels, levels), std::move(shares)};
}

Problem problem(Design& x, const OutcomeTable& y, const Doubles& controls, const Doubles& offset,
                const Doubles& predictor_weights, bool intercept,
                const std::vector<std::string>& families, DispersionRule rule,
                const Vector& dispersion, bool quasi_likelihood, const Doubles& trials,
                const Parameters& parameters, bool holds_parameters, bool has_sampling_weights,
                const Category* category, Index residual_room) {
  const std::vector<const Family*> named = families_named(x.kernels(), families);
  Problem made{&x,
               y,
               columns(controls, x.rows()),
               columns(offset, x.rows()),
               intercept,
               named,
               rule,
               dispersion,
               predictor_weights.data(),
               quasi_likelihood,
               trials_for(named, parameters, trials, x.rows()),
               parameters,
               holds_parameters,
               has_sampling_weights,
               category,
               residual_room};
  const Index q = made.outcomes();
  require(y.rows() == x.rows(), "Y has the wrong number of rows");
  require(length(families) == q && length(dispersion) == q, "one value an outcome is needed");
  require(predictor_weights.size() == x.columns(), "one weight a predictor is needed");
  require(made.offset.count <= 1 || made.offset.count == q, "the offset has the wrong shape");
  require(!category || (intercept && length(category->level_of_row) == x.rows() &&
                        category->levels() <= made.controls.count),
          "the category does not match the controls");
  if (made.offset.count == 0) made.offset = {};
  return made;
}

// Column 0 of `train` is the fit to all the data; column f + 1 goes with column f of `test`.
std::unique_ptr<Ensemble> ensemble(const Problem& problem, const Doubles& train,
                                   const Doubles& test, const FoldNumbers& entry_folds,
                                   bool shared_starts, const Control& control) {
  const Columns training = columns(train, problem.rows()), testing = columns(test, problem.rows());
  const bool by_entry = entry_folds.size() > 0;
  require(training.count == testing.count + 1, "the folds do not match");
  require(!by_entry || entry_folds.size() == problem.rows() * problem.outcomes(),
          "the entry folds have the wrong shape");
  const std::uint8_t* entries = by_entry ? entry_folds.data() : nullptr;
  const py::gil_scoped_release released;
  return std::make_unique<Ensemble>(std::make_unique<FoldData>(problem, training, testing, entries),
                                    shared_starts, control);
}

// Of the snapshots, or of the ensemble's own models if there are none.
Fits fits(const Ensemble& self, const Snapshots& saved) {
  return saved.empty() ? fits_of(self.as_they_are()) : self.fits(saved);
}

// Each component's numbers of predictors and of outcomes.
std::vector<std::pair<Index, Index>> supports(const Estimate& estimate) {
  std::vector<std::pair<Index, Index>> sizes;
  for (const Component& component : estimate.components)
    sizes.emplace_back(count_nonzero(component.a.value), count_nonzero(component.b));
  return sizes;
}

// Of the fit to all the data: rows x these outcomes, or x all if none are named.
template <Vectors Residuals::* part>
py::array residual_table(const Ensemble& self, const std::optional<Indices>& given) {
  const Index q = self.data().outcomes();
  const Indices outcomes = given ? *given : count_to(q);
  for (Index k : outcomes) require(0 <= k && k < q, "no such outcome");
  return to_array(without_gil([&] {
    return self.on_data([&](const Model& model) { return table_of(part, model, outcomes); });
  }));
}

// One unpenalised update of one block of the fit to all the data, for the microbenchmarks.
double step(Ensemble& self, const std::string& block) {
  Model& model = self.models()[0];
  const std::vector<BlockPenalty> none(model.rank());
  if (block == "predictors") return PredictorStep(model, {0, model.rank()}).take(none, 0);
  if (block == "outcomes") return outcome_step(model, {0, model.rank()}, none, 0, false);
  require(block == "dispersion", "unknown block");
  return dispersion_step(model, 0);
}

}  // namespace

void bind_ensemble(py::module_& module) {
  py::class_<Category>(module, "Category")
      .def(py::init(&category), "level_of_row"_a, "columns"_a, "shares"_a);
  py::class_<Problem>(module, "Problem")
      .def(py::init(&problem), "design"_a, "y"_a, "controls"_a.noconvert(), "offset"_a.noconvert(),
           "predictor_weights"_a.noconvert(), "intercept"_a, "families"_a, "dispersion_rule"_a,
           "dispersion"_a, "quasi_likelihood"_a, "trials"_a.noconvert(), "parameters"_a,
           "holds_parameters"_a, "has_sampling_weights"_a, "category"_a, "residual_room"_a,
           py::keep_alive<1, 2>(), py::keep_alive<1, 3>(), py::keep_alive<1, 4>(),
           py::keep_alive<1, 5>(), py::keep_alive<1, 6>(), py::keep_alive<1, 12>(),
           py::keep_alive<1, 16>());
  module.def("screen_bytes", &Screen::bytes, "predictors"_a, "outcomes"_a);
  module.attr("most_merged_entries") = most_merged_entries;
  module.attr("many_outcomes") = many_outcomes;
  module.attr("most_hidden_factors") = most_hidden_factors;
  py::enum_<Seed>(module, "Seed")
      .value("none", Seed::none)
      .value("singular_vector", Seed::singular_vector)
      .value("best_predictor", Seed::best_predictor);
  py::class_<Move>(module, "Move")
      .def(
          py::init<ScoreRule, Control, Index, Seed, ScoreRule, Control, Vector, bool, bool, bool>(),
          "rule"_a, "control"_a, "rank"_a, "seed"_a, "start_rule"_a, "start_control"_a,
          "variances"_a, "makes_dense"_a, "refits"_a, "screens"_a);
  py::class_<Snapshot, std::shared_ptr<Snapshot>>(module, "Snapshot")
      .def("supports", [](const Snapshot& self) { return supports(self.estimate); })
      .def("has_supports_of",
           [](const Snapshot& self, const Snapshot& other) {
             return have_same_supports(self.estimate, other.estimate);
           })
      .def("dense_rank",
           [](const Snapshot& self) {
             const auto& all = self.estimate.components;
             return std::count_if(all.begin(), all.end(),
                                  [](const Component& one) { return one.dense; });
           })
      .def("loadings", [](const Snapshot& self) {
        const auto& all = self.estimate.components;
        Matrix b(length(self.estimate.dispersion), length(all));
        for (Index l = 0; l < length(all); ++l) std::copy(all[l].b.begin(), all[l].b.end(), b[l]);
        return to_array(std::move(b));
      });
  py::class_<Ensemble>(module, "Ensemble")
      .def(py::init(&ensemble), "problem"_a, "train"_a.noconvert(), "test"_a.noconvert(),
           "entry_folds"_a.noconvert(), "shared_starts"_a, "control"_a, py::keep_alive<1, 2>(),
           py::keep_alive<1, 3>(), py::keep_alive<1, 4>(), py::keep_alive<1, 5>())
      .def("checkpoint", &Ensemble::checkpoint, NoGil())
      .def("restore", &Ensemble::restore, NoGil())
      .def("run", &Ensemble::run, NoGil())
      .def(
          "held_out",
          [](const Ensemble& self, const Snapshots& saved) { return held_out(fits(self, saved)); },
          "saved"_a = Snapshots(), NoGil())
      .def(
          "held_out_theta",
          [](const Ensemble& self, const Snapshots& saved, Index first, std::optional<Index> last) {
            const Range outcomes{first, last.value_or(self.data().outcomes())};
            require(0 <= first && first <= outcomes.last && outcomes.last <= self.data().outcomes(),
                    "no such outcome");
            return to_array(
                without_gil([&] { return held_out_theta(fits(self, saved), outcomes); }));
          },
          "saved"_a = Snapshots(), "first"_a = 0, "last"_a = py::none())
      .def("leftover",
           [](const Ensemble& self, const py::array_t<bool>& tested, const Indices& groups) {
             require(tested.size() == self.data().rows() &&
                         (groups.empty() || length(groups) == tested.size()),
                     "one value a row is needed");
             const bool* marks = tested.data();
             const Leftover found = without_gil([&] {
               return self.on_data(
                   [&](const Model& model) { return measure_leftover(model, marks, groups); });
             });
             return py::make_tuple(to_array(found.single), to_array(found.diffuse), found.pooled);
           })
      .def("with_estimate", &Ensemble::with_estimate, NoGil())
      .def("start_sparse", &Ensemble::start_sparse, NoGil())
      .def("start_reduced_rank", &Ensemble::start_reduced_rank, NoGil())
      .def("start_marginal", &Ensemble::start_marginal, NoGil())
      .def("start_given",
           [](Ensemble& self, const Doubles& a, const Vector& b) {
             const Problem& problem = self.data();
             require(a.size() == problem.predictors() && length(b) == problem.outcomes(),
                     "the start has the wrong shape");
             const SparseVector start = to_sparse(a);
             without_gil([&] { self.start_given(start, b); });
           })
      .def("tune", &Ensemble::tune, NoGil())
      .def("tune_parallel", &Ensemble::tune_parallel, NoGil())
      .def("polish", &Ensemble::polish, NoGil())
      .def("polish_reduced_rank", &Ensemble::polish_reduced_rank, NoGil())
      .def("drop_weakest", &Ensemble::drop_weakest, NoGil())
      .def("step", &step, NoGil())
      .def("fit_scores", &Ensemble::fit_scores, NoGil())
      .def(
          "fit_marginal",
          [](Ensemble& self, const PathSettings& settings) {
            return fit_marginal(self.models(), settings);
          },
          NoGil())
      .def("fit_windows",
           [](Ensemble& self, const Numbers& columns, const Indices& starts, bool in_folds) {
             const auto windows =
                 windows_of(columns, starts, self.data().predictors(), self.data().outcomes());
             return without_gil([&] { return fit_windows(self.models(), windows, in_folds); });
           })
      .def(
          "fit_background",
          [](Ensemble& self, const Control& control) {
            return fit_background(self.as_they_are(), control);
          },
          NoGil())
      .def("fit_controls_beside",
           [](const Ensemble& self, const Doubles& effects, const Control& control) {
             const Problem& problem = self.data();
             const Columns given = columns(effects, problem.rows());
             require(given.count == problem.outcomes(), "the effects have the wrong shape");
             const Estimate fit = without_gil([&] {
               return self.on_data(
                   [&](const Model& model) { return fit_controls_beside(model, given, control); });
             });
             return py::make_tuple(to_array(fit.beta), to_array(fit.dispersion), fit.parameters);
           })
      // The rest describe the fit to all the data.
      .def("supports", [](const Ensemble& self) { return supports(self.whole().estimate()); })
      .def("outcome_weights",
           [](const Ensemble& self) { return to_array(self.data().outcome_weights); })
      .def("shared_noise",
           [](const Ensemble& self, const Snapshots& saved, const Vector& scales) {
             require(length(scales) == self.data().outcomes(), "one scale an outcome is needed");
             return to_array(without_gil([&] { return shared_noise(fits(self, saved), scales); }));
           })
      .def("loading_thresholds",
           [](const Ensemble& self) {
             std::vector<double> values;
             for (const Component& component : self.whole().estimate().components)
               values.push_back(component.loading_threshold);
             return values;
           })
      .def(
          "hidden_rank",
          [](const Ensemble& self) {
            return self.on_data([](const Model& model) { return hidden_factors(model).columns(); });
          },
          NoGil())
      .def("shares_noise", &Ensemble::shares_noise, NoGil())
      .def("residuals", &residual_table<&Residuals::residuals>, "outcomes"_a = py::none())
      .def("curvatures", &residual_table<&Residuals::curvatures>, "outcomes"_a = py::none())
      .def("residual_products",
           [](const Ensemble& self, const Doubles& vector) {
             require(vector.size() == self.data().rows(), "one value a row is needed");
             const Vectors given{vector.data()};
             return to_array(without_gil([&] {
               return self.on_data(
                   [&](const Model& model) { return residual_products(model, given); });
             }));
           })
      .def("component",
           [](const Ensemble& self, Index l) {
             const Component& component = self.whole().estimate().components.at(l);
             return py::make_tuple(to_arrays(component.a), to_array(component.b));
           })
      .def("beta", [](const Ensemble& self) { return to_array(self.whole().estimate().beta); })
      .def("parameters", [](const Ensemble& self) { return self.whole().estimate().parameters; })
      .def("dispersion",
           [](const Ensemble& self) { return to_array(unbounded_dispersion(self.whole())); });
}

}  // namespace gofar::bindings
