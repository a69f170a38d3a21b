#include "common/allocation.hpp"

#include <cstdint>
#include <memory>
#include <new>

#include "common/sizes.hpp"

#ifdef __linux__
#include <sys/mman.h>
#endif

namespace gofar {

#ifdef __SANITIZE_ADDRESS__  // which must see the true ends

void* allocate_aligned(std::size_t bytes) {
  return ::operator new(bytes, std::align_val_t{cache_line});
}
void free_aligned(void* data) { ::operator delete(data, std::align_val_t{cache_line}); }

#else

// To fault small pages in can take longer than the work on them.
static void prefer_huge_pages([[maybe_unused]] void* data, [[maybe_unused]] std::size_t bytes) {
#ifdef MADV_HUGEPAGE
  constexpr std::size_t page = std::size_t{1} << 21;
  if (std::align(page, page, data, bytes)) madvise(data, bytes - bytes % page, MADV_HUGEPAGE);
#endif
}

// By hand, since the C library's aligned allocations bypass its fast lists. The byte before holds
// the shift.
void* allocate_aligned(std::size_t bytes) {
  auto* data = static_cast<std::uint8_t*>(::operator new(bytes + cache_line));
  prefer_huge_pages(data, bytes);
  const std::size_t shift = cache_line - reinterpret_cast<std::uintptr_t>(data) % cache_line;
  data[shift - 1] = static_cast<std::uint8_t>(shift);
  return data + shift;
}

void free_aligned(void* data) {
  auto* bytes = static_cast<std::uint8_t*>(data);
  ::operator delete(bytes - bytes[-1]);
}

#endif

}  // namespace gofar
