#include "source/huge_pages.h"

#include <malloc.h>
#include <sys/mman.h>

#include <cstdlib>

namespace ppc {

// A freed block at the top of the thread's arena is what malloc carves up next. It stays untouched until
// then.
void allocate_from_huge_pages() {
  constexpr int kHugePageBytes = 2 << 20;
  constexpr int kBlockBytes = 12 * kHugePageBytes;
  constexpr int kBytesThatStayInArena = 16 * kHugePageBytes;
  mallopt(M_MMAP_THRESHOLD, kBytesThatStayInArena);
  mallopt(M_TRIM_THRESHOLD, kBytesThatStayInArena);
  mallopt(M_TOP_PAD, kHugePageBytes);
  void* block = std::aligned_alloc(kHugePageBytes, kBlockBytes);
  if (block != nullptr) madvise(block, kBlockBytes, MADV_HUGEPAGE);
  std::free(block);
}

}  // namespace ppc
