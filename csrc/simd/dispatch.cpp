#include "simd/dispatch.hpp"

#include <stdexcept>

#include "simd/processor.hpp"

namespace gofar {

extern const Kernels kernels_scalar, kernels_baseline, kernels_avx2, kernels_avx512;

namespace {

std::vector<const Kernels*> supported() {
  std::vector<const Kernels*> tables{&kernels_scalar, &kernels_baseline};
#ifdef GOFAR_X86_LEVELS
  static const Processor processor = this_processor();  // a virtual machine answers slowly
  if (processor.avx2) tables.push_back(&kernels_avx2);
  if (processor.avx512) tables.push_back(&kernels_avx512);
#endif
  return tables;
}

}  // namespace

std::vector<std::string> supported_levels() {
  std::vector<std::string> names;
  for (const Kernels* table : supported()) names.emplace_back(table->level);
  return names;
}

const Kernels& kernels_for(const std::string& level) {
  for (const Kernels* table : supported()) {
    if (level == table->level) return *table;
  }
  throw std::invalid_argument("this machine cannot run the vector level '" + level + "'");
}

const Family& family_named(const Kernels& kernels, const std::string& name) {
  for (Index i = 0; i < kernels.family_count; ++i) {
    if (name == kernels.families[i].name) return kernels.families[i];
  }
  throw std::invalid_argument("unknown family '" + name + "'");
}

}  // namespace gofar
