#include <pybind11/functional.h>

#include "bindings/bindings.hpp"
#include "common/blas.hpp"
#include "family/survival_codes.hpp"

PYBIND11_MODULE(_core, module) {
  using namespace gofar;
  using namespace gofar::bindings;
  module.doc() = "The compiled core of gofar. Private.";
  module.attr("most_parameters") = most_parameters;
  module.attr("survival_header") = survival_header;
  module.attr("entry_scale") = entry_scale;
  module.attr("most_tied_terms") = most_tied_terms;
  module.attr("compiler") = __VERSION__;
  module.attr("has_openmp") = Runtime::has_openmp();
  using Address = std::uintptr_t;
  module.def("connect_blas", [](Address gemm, Address syev, Address potrf, Address potri) {
    blas::connect(reinterpret_cast<blas::Gemm>(gemm), reinterpret_cast<blas::Syev>(syev),
                  reinterpret_cast<blas::Triangular>(potrf),
                  reinterpret_cast<blas::Triangular>(potri));
  });

  py::register_exception<Cancelled>(module, "Cancelled");
  py::class_<Runtime>(module, "Runtime")
      .def(py::init<int, bool>(), "threads"_a, "records"_a = false)
      .def("run", &Runtime::run, "work"_a, "prepare"_a, "openmp"_a, NoGil())
      .def("count_threads", &Runtime::count_threads, NoGil())
      .def(
          "for_each",
          [](const Runtime& self, Index count, const std::function<void(Index)>& body) {
            self.for_each(count, Runtime::heavy, body);
          },
          NoGil())
      .def("cancel", &Runtime::cancel)
      .def("count_pass", &Runtime::count_pass)
      .def("check", &Runtime::check)
      .def_property_readonly("threads", &Runtime::threads)
      .def_property_readonly("passes", &Runtime::passes)
      .def_property_readonly("outcomes", &Runtime::outcomes)
      .def("loops", [](const Runtime& self) {
        std::vector<std::tuple<double, double, Index, Index>> rows;
        for (const LoopRecord& loop : self.loops())
          rows.emplace_back(loop.work, loop.span, loop.forks, loop.bytes);
        return rows;
      });

  bind_outcomes(module);
  bind_kernels(module);
  bind_design(module);
  bind_settings(module);
  bind_ensemble(module);
  bind_inference(module);
  bind_sampler(module);
  bind_summary(module);
}
