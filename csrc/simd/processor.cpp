// Asks the processor directly: __builtin_cpu_supports does not link under Clang for Windows.
#include "simd/processor.hpp"

#ifdef __x86_64__
#include <cpuid.h>
#endif

namespace gofar {

Processor this_processor() {
  Processor found;
#ifdef __x86_64__
  const auto has = [](unsigned bits, unsigned wanted) { return (bits & wanted) == wanted; };
  unsigned a, b, c, d, saved;
  if (!__get_cpuid(1, &a, &b, &c, &d) || !has(c, bit_OSXSAVE | bit_AVX | bit_FMA)) return found;
  // The system must save the wide registers when it switches threads.
  constexpr unsigned ymm_state = 0x06, zmm_state = 0xE0;
  __asm__("xgetbv" : "=a"(saved), "=d"(d) : "c"(0));
  if (!__get_cpuid_count(7, 0, &a, &b, &c, &d)) return found;
  found.avx2 = has(saved, ymm_state) && has(b, bit_AVX2);
  found.avx512 =
      found.avx2 && has(saved, zmm_state) && has(b, bit_AVX512F | bit_AVX512DQ | bit_AVX512BW);
#endif
  return found;
}

}  // namespace gofar
