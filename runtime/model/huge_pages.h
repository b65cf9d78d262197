#pragma once

#include <sys/mman.h>

#include <cstddef>
#include <memory>

namespace ppc {

// For memory that is about to be filled. A fault for every small page can cost more than the filling.
inline void prefer_huge_pages(void* start, size_t bytes) {
  constexpr size_t kHugePage = size_t{2} << 20;
  if (std::align(kHugePage, kHugePage, start, bytes) == nullptr) return;
  madvise(start, bytes - bytes % kHugePage, MADV_HUGEPAGE);
}

}  // namespace ppc
