#pragma once

#include <cstddef>
#include <cstdint>

#include "ppc/model_abi.h"

namespace ppc {

// A call stack with room for recursion a million deep. Its pages cost memory only once they are used.
class LargeStack {
 public:
  LargeStack();
  ~LargeStack();
  LargeStack(const LargeStack&) = delete;
  LargeStack& operator=(const LargeStack&) = delete;

  // Below this address, only the runtime's own calls have room left.
  uintptr_t limit() const;

  // Calls `entry(context)` on this stack. It may jump out, but must not throw.
  void call(PpcEntry entry, PpcContext* context) const;

 private:
  std::byte* base_ = nullptr;
  size_t bytes_ = 0;
};

}  // namespace ppc
