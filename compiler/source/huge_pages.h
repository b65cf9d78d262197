// Huge pages for malloc. A compile is so short that a fault for every small page takes a fifth of its time.
#pragma once

namespace ppc {

// Backs the calling thread's next few megabytes of allocations with huge pages, where the system has them.
// It makes malloc keep more freed memory, in the whole process.
void allocate_from_huge_pages();

}  // namespace ppc
