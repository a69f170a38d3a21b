// What an x86-64 processor and its operating system can run.
#pragma once

namespace gofar {

struct Processor {
  bool avx2 = false;    // with FMA
  bool avx512 = false;  // F and DQ, as well as those
};

Processor this_processor();

}  // namespace gofar
