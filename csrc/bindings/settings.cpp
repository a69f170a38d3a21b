// The small structs that Python passes in, and those that it gets back.
#include "bindings/bindings.hpp"
#include "penalty/score.hpp"
#include "search/background.hpp"
#include "search/held_out.hpp"
#include "search/marginal.hpp"

namespace gofar::bindings {
namespace {

void bind_inputs(py::module_& module) {
  py::enum_<DispersionRule>(module, "DispersionRule")
      .value("fixed", DispersionRule::fixed)
      .value("per_outcome", DispersionRule::per_outcome)
      .value("shared", DispersionRule::shared);
  py::enum_<Selection>(module, "Selection")
      .value("minimum", Selection::minimum)
      .value("one_standard_error", Selection::one_standard_error)
      .value("paired", Selection::paired);
  py::class_<Control>(module, "Control")
      .def(
          py::init([](double tolerance, Index max_iterations, bool searching, bool fit_dispersion) {
            return Control{tolerance, max_iterations, fit_dispersion, searching};
          }),
          "tolerance"_a, "max_iterations"_a, "searching"_a = false, "fit_dispersion"_a = true)
      .def_readwrite("slack", &Control::slack)
      .def_readwrite("trusts_shortlists", &Control::trusts_shortlists)
      .def_readwrite("patience", &Control::patience);
  py::class_<ScoreRule>(module, "ScoreRule")
      .def(py::init<double, double, double, bool, double>(), "predictor_threshold"_a,
           "outcome_threshold"_a, "concavity"_a, "shrinks"_a = false, "dense_level"_a = 0.0)
      .def_readwrite("prior_multiple", &ScoreRule::prior_multiple)
      .def_readwrite("soft_below", &ScoreRule::soft_below)
      .def_readwrite("max_predictors", &ScoreRule::max_predictors)
      .def_readwrite("max_outcomes", &ScoreRule::max_outcomes);
  py::class_<SquaredNorms>(module, "SquaredNorms").def(py::init<double, double>());
  py::class_<PathSettings>(module, "PathSettings")
      .def(py::init<>())
      .def_readwrite("l1_ratio", &PathSettings::l1_ratio)
      .def_readwrite("gamma", &PathSettings::gamma)
      .def_readwrite("lambdas", &PathSettings::lambdas)
      .def_readwrite("grid_size", &PathSettings::grid_size)
      .def_readwrite("grid_ratio", &PathSettings::grid_ratio)
      .def_readwrite("selection", &PathSettings::selection)
      .def_readwrite("kept_share", &PathSettings::kept_share)
      .def_readwrite("max_predictors", &PathSettings::max_predictors)
      .def_readwrite("max_outcomes", &PathSettings::max_outcomes)
      .def_readwrite("predictor_weights", &PathSettings::predictor_weights)
      .def_readwrite("outcome_weights", &PathSettings::outcome_weights)
      .def_readwrite("rough", &PathSettings::rough)
      .def_readwrite("mm", &PathSettings::mm)
      .def_readwrite("control", &PathSettings::control);
}

void bind_results(py::module_& module) {
  py::class_<Progress>(module, "Progress")
      .def_readonly("iterations", &Progress::iterations)
      .def_readonly("converged", &Progress::converged);
  py::class_<HeldOut>(module, "HeldOut")
      .def_property_readonly("rows", [](const HeldOut& self) { return to_array(self.rows); })
      .def_readonly("scales", &HeldOut::scales)
      .def_property_readonly("misfits", [](const HeldOut& self) { return to_array(self.misfits); });
  py::class_<Path>(module, "Path")
      .def_readonly("lambdas", &Path::lambdas)
      .def_readonly("losses", &Path::losses)
      .def_readonly("chosen", &Path::chosen)
      .def_readonly("lambda_max", &Path::lambda_max)
      .def_readonly("progress", &Path::progress)
      .def("tables", [](const Path& path) {
        const Index steps = length(path.points);
        const Index q = steps ? length(path.points[0].b) : 0;
        const Index controls = steps ? path.points[0].beta.rows() : 0;
        Matrix b(q, steps), dispersion(q, steps), beta(controls, q * steps);
        SparseVector a;
        Vector spread;
        std::vector<Parameters> parameters;
        Indices starts{0}, iterations, converged;
        for (Index t = 0; t < steps; ++t) {
          const PathPoint& point = path.points[t];
          for (Index s = 0; s < point.a.size(); ++s) {
            if (point.a.value[s] != 0) a.append(point.a.index[s], point.a.value[s]);
          }
          starts.push_back(a.size());
          spread.push_back(point.factor_spread);
          parameters.push_back(point.parameters);
          std::copy_n(point.b.data(), q, b[t]);
          std::copy_n(point.dispersion.data(), q, dispersion[t]);
          for (Index k = 0; k < q; ++k) std::copy_n(point.beta[k], controls, beta[t * q + k]);
          iterations.push_back(point.progress.iterations);
          converged.push_back(point.progress.converged);
        }
        return py::dict(
            "a"_a = py::make_tuple(to_array(a.value), to_array(a.index), to_array(starts)),
            "b"_a = to_array(b), "factor_spread"_a = to_array(spread), "beta"_a = to_array(beta),
            "dispersion"_a = to_array(dispersion), "parameters"_a = parameters,
            "iterations"_a = to_array(iterations), "converged"_a = to_array(converged));
      });
  py::class_<BackgroundFit>(module, "BackgroundFit")
      .def_readonly("progress", &BackgroundFit::progress)
      .def_property_readonly("held_out",
                             [](const BackgroundFit& fit) { return to_array(fit.held_out); })
      .def_property_readonly("coefficients",
                             [](const BackgroundFit& fit) { return to_array(fit.coefficients); });
  py::class_<MarginalFit>(module, "MarginalFit")
      .def_readonly("progress", &MarginalFit::progress)
      .def_property_readonly("held_out",
                             [](const MarginalFit& fit) { return to_array(fit.held_out); })
      .def_property_readonly("lambdas",
                             [](const MarginalFit& fit) { return to_array(fit.lambdas); })
      .def_property_readonly("coefficients", [](const MarginalFit& fit) {
        py::list columns;
        for (const SparseVector& column : fit.coefficients[0]) columns.append(to_arrays(column));
        return columns;
      });
}

}  // namespace

void bind_settings(py::module_& module) {
  bind_inputs(module);
  bind_results(module);
}

}  // namespace gofar::bindings
