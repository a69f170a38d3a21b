#include "design/genotypes.hpp"

#include "bindings/design.hpp"

namespace gofar::bindings {
namespace {

Index rows_of(const py::handle& packed) { return packed.attr("rows").cast<Index>(); }

DesignPointer genotypes(const py::object& packed, const Settings& settings) {
  const std::vector<Calls> calls = calls_of(packed);
  require(settings.wide && settings.rows == rows_of(packed), "the settings do not suit the calls");
  settings.require_columns(length(calls));
  const py::gil_scoped_release released;
  return std::make_unique<Genotypes>(calls, settings.rows, settings);
}

py::array weigh(const Runtime& runtime, const std::string& level, const py::object& packed,
                const AnyDoubles& weights) {
  const std::vector<Calls> calls = calls_of(packed);
  const Index rows = weights.size();
  require(rows > 0 && rows == rows_of(packed), "one weight a row is needed");
  return to_array(without_gil(
      [&] { return weigh_codes(runtime, kernels_for(level), calls, weights.data(), rows); }));
}

// A row of `counts` is a variant. None if they are not all whole.
std::optional<Bytes> pack(const Typed<float, py::array::c_style>& counts) {
  require(counts.ndim() == 2, "the counts have the wrong shape");
  const Index variants = counts.shape(0), rows = counts.shape(1), width = (rows + 3) / 4;
  Bytes packed({variants, width});
  std::uint8_t* bytes = packed.mutable_data();
  const bool is_whole = without_gil([&] {
    Index j = 0;
    while (j < variants && pack_calls(counts.data() + j * rows, rows, bytes + j * width)) ++j;
    return j == variants;
  });
  return is_whole ? std::optional(packed) : std::nullopt;
}

}  // namespace

std::vector<Calls> calls_of(const py::handle& packed) {
  require(py::isinstance<Bytes>(packed.attr("bytes")), "packed calls must be contiguous bytes");
  const auto bytes = packed.attr("bytes").cast<Bytes>();
  const auto numbers = packed.attr("variants").cast<Numbers>();
  const auto values = packed.attr("values").cast<AnyDoubles>();
  require(bytes.ndim() == 2 && bytes.shape(1) == (rows_of(packed) + 3) / 4 &&
              values.size() == 4 * numbers.size(),
          "packed calls have the wrong shape");
  const Chosen variants = numbers_below(numbers, bytes.shape(0));
  std::vector<Calls> calls(variants.count);
  for (Index s = 0; s < variants.count; ++s) {
    calls[s].bytes = bytes.data() + variants[s] * bytes.shape(1);
    std::copy_n(values.data() + 4 * s, 4, calls[s].values);
  }
  return calls;
}

void bind_genotypes(py::module_& module) {
  module.def("genotype_design", &genotypes, py::keep_alive<0, 1>(), py::keep_alive<0, 2>());
  module.def("weigh_codes", &weigh);
  module.def("pack_calls", &pack);
}

}  // namespace gofar::bindings
