// The vector levels, and the likelihoods on their own.
#include "bindings/bindings.hpp"
#include "bindings/records.hpp"
#include "model/deviance.hpp"
#include "model/incidence.hpp"

namespace gofar::bindings {
namespace {

// One outcome's entries, for its family's kernels alone.
struct Kernel {
  Kernel(const std::string& level, const std::string& name, const Doubles& y, const Doubles& weight,
         double dispersion, const std::vector<double>& parameters, const Doubles& trials)
      : family(family_named(kernels_for(level), name)),
        y(y),
        weight(weight),
        trials(trials),
        dispersion(dispersion),
        parameters(parameters) {
    require(weight.size() == y.size(), "lengths differ");
    trials_for({&family}, {parameters}, trials, y.size());
  }

  Entries at(const Doubles& theta) const {
    require(theta.size() == y.size(), "lengths differ");
    return {y.data(),   theta.data(),      weight.data(),      y.size(),
            dispersion, parameters.data(), length(parameters), trials.data()};
  }

  py::tuple evaluate(const Doubles& theta, Doubles residual, Doubles curvature) const {
    require(residual.size() == y.size() && curvature.size() == y.size(), "lengths differ");
    const Totals totals =
        family.evaluate(at(theta), residual.mutable_data(), curvature.mutable_data());
    return py::make_tuple(totals.loss, totals.curvature, totals.squared_residual);
  }

  const Family& family;
  Doubles y, weight, trials;
  double dispersion;
  std::vector<double> parameters;
};

Outcomes outcomes(const Runtime& runtime, const std::string& level,
                  const std::vector<std::string>& families, const OutcomeTable& y,
                  const Doubles& weights, const Vector& dispersion, const Parameters& parameters,
                  const Doubles& trials) {
  const Kernels& kernels = kernels_for(level);
  require(y.rows() == weights.size(), "one weight a row is needed");
  require(length(families) == y.outcomes() && length(dispersion) == y.outcomes(),
          "one value an outcome is needed");
  const std::vector<const Family*> named = families_named(kernels, families);
  return {runtime,        kernels,    named,
          weights.size(), y,          weights.data(),
          dispersion,     parameters, trials_for(named, parameters, trials, weights.size())};
}

py::array deviances(const Outcomes& self, const Typed<double, 0>& theta, const Vector& ceilings) {
  require(length(ceilings) == self.y.outcomes(), "one ceiling an outcome is needed");
  require(theta.ndim() == 2 && theta.shape(0) == self.rows && theta.shape(1) == self.y.outcomes(),
          "Theta has the wrong shape");
  // The core's own results have contiguous columns, with padding between them.
  const auto kept = theta.strides(0) == 8 ? theta : Typed<double, 0>(Doubles(theta));
  const Columns values{kept.data(), self.y.outcomes(), kept.strides(1) / 8};
  return to_array(without_gil([&] { return self.deviances(values, ceilings); }));
}

Columns offset_for(const Outcomes& self, const Doubles& offset) {
  const Columns given = columns(offset, self.rows);
  require(given.count <= 1 || given.count == self.y.outcomes(), "the offset does not match");
  return given.count ? given : Columns{};
}

py::array null_deviances(const Outcomes& self, const Doubles& offset) {
  const Columns given = offset_for(self, offset);
  return to_array(without_gil([&] { return self.null_deviances(given); }));
}

py::array explained(const Outcomes& self, const Doubles& terms, const Doubles& coefficients,
                    const Doubles& offset, Index count) {
  const Columns t = columns(terms, self.rows), b = columns(coefficients, t.count),
                o = offset_for(self, offset);
  require(b.count == self.y.outcomes() && count <= t.count, "the terms do not match");
  return to_array(without_gil([&] { return self.explained(t, b, o, count); }));
}

py::array ranges(const Outcomes& self, const Doubles& terms, const Doubles& coefficients,
                 const Doubles& offset) {
  const Columns t = columns(terms, self.rows), b = columns(coefficients, t.count),
                o = offset_for(self, offset);
  require(b.count == self.y.outcomes(), "the terms do not match");
  return to_array(without_gil([&] { return self.ranges(t, b, o); }));
}

}  // namespace

void bind_kernels(py::module_& module) {
  module.def(
      "cumulative_incidence",
      [](const Runtime& runtime, const Matrix& hazards, const Matrix& jumps, const Indices& firsts,
         const Indices& ends) {
        require(hazards.rows() == jumps.rows() && hazards.columns() == length(firsts) &&
                    std::all_of(firsts.begin(), firsts.end(), [](Index t) { return t >= 0; }) &&
                    std::all_of(ends.begin(), ends.end(),
                                [&](Index t) { return t <= jumps.columns(); }),
                "the hazards, the jumps and the times disagree");
        return cumulative_incidence(runtime, hazards, jumps, firsts, ends);
      },
      NoGil());
  module.def("supported_levels", &supported_levels);
  module.def("has_dispersion", [](const std::string& family) {
    const Dispersion kind = family_named(kernels_for("scalar"), family).dispersion;
    return kind == Dispersion::scale || kind == Dispersion::shape;
  });
  py::class_<Kernel>(module, "Kernel")
      .def(py::init<const std::string&, const std::string&, const Doubles&, const Doubles&, double,
                    const std::vector<double>&, const Doubles&>())
      .def("evaluate", &Kernel::evaluate, "theta"_a, "residual"_a.noconvert(),
           "curvature"_a.noconvert())
      .def("log_loss", [](const Kernel& self,
                          const Doubles& theta) { return self.family.log_loss(self.at(theta)); })
      .def("deviance", [](const Kernel& self, const Doubles& theta) {
        return self.family.deviance(self.at(theta));
      });
  py::class_<Outcomes>(module, "Outcomes")
      .def(py::init(&outcomes), "runtime"_a, "level"_a, "families"_a, "y"_a,
           "weights"_a.noconvert(), "dispersion"_a, "parameters"_a, "trials"_a.noconvert(),
           py::keep_alive<1, 2>(), py::keep_alive<1, 5>(), py::keep_alive<1, 6>(),
           py::keep_alive<1, 9>())
      .def("deviances", &deviances)
      .def("null_deviances", &null_deviances)
      .def("ranges", &ranges)
      .def("explained", &explained);
}

}  // namespace gofar::bindings
