// The vector levels, and the likelihood kernels on their own, for tests and benchmarks.
#include "bindings/bindings.hpp"
#include "simd/dispatch.hpp"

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
}

}  // namespace gofar::bindings
