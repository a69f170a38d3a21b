// The vector levels, and the likelihoods on their own.
#include "bindings/bindings.hpp"
#include "model/deviance.hpp"

namespace gofar::bindings {
namespace {

Entries entries(const Doubles& y, const Doubles& theta, const Doubles& weight, double dispersion) {
  require(theta.size() == y.size() && weight.size() == y.size(), "lengths differ");
  return {y.data(), theta.data(), weight.data(), y.size(), dispersion};
}

py::tuple evaluate(const std::string& level, const std::string& family, const Doubles& y,
                   const Doubles& theta, const Doubles& weight, double dispersion, Doubles residual,
                   Doubles curvature) {
  require(residual.size() == y.size() && curvature.size() == y.size(), "lengths differ");
  const Totals totals = family_named(kernels_for(level), family)
                            .evaluate(entries(y, theta, weight, dispersion),
                                      residual.mutable_data(), curvature.mutable_data());
  return py::make_tuple(totals.loss, totals.curvature, totals.squared_residual);
}

double log_loss(const std::string& level, const std::string& family, const Doubles& y,
                const Doubles& theta, const Doubles& weight, double dispersion) {
  return family_named(kernels_for(level), family).log_loss(entries(y, theta, weight, dispersion));
}

Outcomes outcomes(const Runtime& runtime, const std::string& level,
                  const std::vector<std::string>& families, const Doubles& y,
                  const Doubles& weights, const Vector& dispersion) {
  const Kernels& kernels = kernels_for(level);
  const Columns values = columns(y, weights.size());
  require(length(families) == values.count && length(dispersion) == values.count,
          "one value an outcome is needed");
  return {runtime,        kernels,   families_named(kernels, families), weights.size(), values,
          weights.data(), dispersion};
}

py::array deviances(const Outcomes& self, const py::array_t<double, 0>& theta) {
  require(theta.ndim() == 2 && theta.shape(0) == self.rows && theta.shape(1) == self.y.count,
          "Theta has the wrong shape");
  // The core's own results have contiguous columns, with padding between them.
  const py::array_t<double, 0> kept =
      theta.strides(0) == 8 ? theta : py::array_t<double, 0>(Doubles(theta));
  const Columns values{kept.data(), self.y.count, kept.strides(1) / 8};
  return to_array(without_gil([&] { return self.deviances(values); }));
}

py::array explained(const Outcomes& self, const Doubles& terms, const Doubles& coefficients,
                    const Doubles& offset, Index count) {
  const Columns t = columns(terms, self.rows), b = columns(coefficients, t.count),
                o = columns(offset, self.rows);
  require(b.count == self.y.count && count <= t.count && (o.count <= 1 || o.count == b.count),
          "the terms do not match");
  return to_array(
      without_gil([&] { return self.explained(t, b, o.count ? o : Columns{}, count); }));
}

}  // namespace

void bind_kernels(py::module_& module) {
  module.def("supported_levels", &supported_levels);
  module.def("has_dispersion", [](const std::string& family) {
    const Dispersion kind = family_named(kernels_for("scalar"), family).dispersion;
    return kind == Dispersion::scale || kind == Dispersion::shape;
  });
  module.def("evaluate", &evaluate, "level"_a, "family"_a, "y"_a, "theta"_a, "weight"_a,
             "dispersion"_a, "residual"_a.noconvert(), "curvature"_a.noconvert());
  module.def("log_loss", &log_loss);
  py::class_<Outcomes>(module, "Outcomes")
      .def(py::init(&outcomes), "runtime"_a, "level"_a, "families"_a, "y"_a.noconvert(),
           "weights"_a.noconvert(), "dispersion"_a, py::keep_alive<1, 2>(), py::keep_alive<1, 5>(),
           py::keep_alive<1, 6>())
      .def("deviances", &deviances)
      .def("explained", &explained);
}

}  // namespace gofar::bindings
