#include "search/ensemble.hpp"

#include "bindings/bindings.hpp"
#include "model/hidden.hpp"
#include "search/background.hpp"
#include "search/held_out.hpp"
#include "search/leftover.hpp"
#include "search/marginal.hpp"
#include "simd/dispatch.hpp"
#include "steps/dispersion_step.hpp"
#include "steps/outcome_step.hpp"
#include "steps/predictor_step.hpp"

namespace gofar::bindings {
namespace {

using FoldNumbers = py::array_t<std::uint8_t, py::array::f_style>;

Problem problem(Design& x, const Doubles& y, const Doubles& controls, const Doubles& offset,
                const Doubles& predictor_weights, bool intercept,
                const std::vector<std::string>& families, DispersionRule rule,
                const Vector& dispersion, bool quasi_likelihood, const Doubles& trials,
                const Parameters& parameters, bool holds_parameters) {
  const std::vector<const Family*> named = families_named(x.kernels(), families);
  Problem made{&x,
               columns(y, x.rows()),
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
               holds_parameters};
  const Index q = made.outcomes();
  require(length(families) == q && length(dispersion) == q, "one value an outcome is needed");
  require(predictor_weights.size() == x.columns(), "one weight a predictor is needed");
  require(made.offset.count <= 1 || made.offset.count == q, "the offset has the wrong shape");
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
  return std::make_unique<Ensemble>(std::make_unique<Division>(problem, training, testing, entries),
                                    shared_starts, control);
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
  py::class_<Problem>(module, "Problem")
      .def(py::init(&problem), "design"_a, "y"_a.noconvert(), "controls"_a.noconvert(),
           "offset"_a.noconvert(), "predictor_weights"_a.noconvert(), "intercept"_a, "families"_a,
           "dispersion_rule"_a, "dispersion"_a, "quasi_likelihood"_a, "trials"_a.noconvert(),
           "parameters"_a, "holds_parameters"_a, py::keep_alive<1, 2>(), py::keep_alive<1, 3>(),
           py::keep_alive<1, 4>(), py::keep_alive<1, 5>(), py::keep_alive<1, 6>(),
           py::keep_alive<1, 12>());
  module.attr("most_hidden_factors") = most_hidden_factors;
  py::class_<Checkpoint>(module, "Checkpoint");
  py::class_<Leads>(module, "Leads");
  py::class_<Ensemble>(module, "Ensemble")
      .def(py::init(&ensemble), "problem"_a, "train"_a.noconvert(), "test"_a.noconvert(),
           "entry_folds"_a.noconvert(), "shared_starts"_a, "control"_a, py::keep_alive<1, 2>(),
           py::keep_alive<1, 3>(), py::keep_alive<1, 4>(), py::keep_alive<1, 5>())
      .def("checkpoint", &Ensemble::checkpoint, NoGil())
      .def("restore", &Ensemble::restore, NoGil())
      .def("narrow", &Ensemble::narrow, NoGil())
      .def("widen", &Ensemble::widen, NoGil())
      .def("set_scales",
           [](Ensemble& self, const Vector& scales) {
             require(length(scales) == self.data().outcomes(), "one scale an outcome is needed");
             self.set_scales(scales);
           })
      .def(
          "held_out", [](Ensemble& self) { return held_out(self.as_they_are()); }, NoGil())
      .def("held_out_theta",
           [](Ensemble& self) {
             return to_array(without_gil([&] { return held_out_theta(self.as_they_are()); }));
           })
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
      .def("screen", &Ensemble::screen, NoGil())
      .def("start_from", &Ensemble::start_from, NoGil())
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
      .def("refit", py::overload_cast<const ScoreRule&, const Control&>(&Ensemble::refit), NoGil())
      .def("try_another", &Ensemble::try_another, NoGil())
      .def("make_dense", &Ensemble::make_dense, NoGil())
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
      .def("supports",
           [](const Ensemble& self) {
             std::vector<std::pair<Index, Index>> sizes;
             for (const Component& component : self.whole().estimate().components) {
               sizes.emplace_back(count_nonzero(component.a.value), count_nonzero(component.b));
             }
             return sizes;
           })
      .def("shared_noise",
           [](Ensemble& self, const Vector& scales) {
             require(length(scales) == self.data().outcomes(), "one scale an outcome is needed");
             return to_array(without_gil([&] { return shared_noise(self.as_they_are(), scales); }));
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
      .def(
          "shares_noise", [](Ensemble& self) { return shares_noise(self.as_they_are()[0]); },
          NoGil())
      .def("dense_rank",
           [](const Ensemble& self) {
             const auto& all = self.whole().estimate().components;
             return std::count_if(all.begin(), all.end(),
                                  [](const Component& one) { return one.dense; });
           })
      .def("residuals",
           [](const Ensemble& self) {
             return to_array(without_gil([&] {
               return self.on_data([](const Model& model) { return model.residual(); });
             }));
           })
      .def("curvatures",
           [](const Ensemble& self) {
             return to_array(without_gil([&] {
               return self.on_data([](const Model& model) { return model.curvature(); });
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
