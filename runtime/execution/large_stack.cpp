#include "execution/large_stack.h"

#include <sys/mman.h>

#include <new>

#ifndef __x86_64__
#error "Switching stacks is written for x86-64 only."
#endif

// swapcontext would cost a system call for each execution.
extern "C" void ppc_call_on_stack(PpcContext* context, PpcEntry entry, void* top);
asm(R"(
  .pushsection .text
  .globl ppc_call_on_stack
  .hidden ppc_call_on_stack
  .type ppc_call_on_stack, @function
ppc_call_on_stack:
  .cfi_startproc
  pushq %rbp
  .cfi_def_cfa_offset 16
  .cfi_offset %rbp, -16
  movq %rsp, %rbp
  .cfi_def_cfa_register %rbp
  movq %rdx, %rsp
  callq *%rsi
  leave
  .cfi_def_cfa %rsp, 8
  ret
  .cfi_endproc
  .size ppc_call_on_stack, . - ppc_call_on_stack
  .popsection
)");

namespace ppc {
namespace {

constexpr size_t kWantedBytes = size_t{512} << 20;
constexpr size_t kReserveBytes = size_t{1} << 20;
constexpr size_t kGuardBytes = size_t{64} << 10;

}  // namespace

LargeStack::LargeStack() {
  // Under a limit on address space, a smaller stack is better than none.
  for (bytes_ = kWantedBytes; bytes_ > kReserveBytes; bytes_ /= 2) {
    void* memory = mmap(nullptr, bytes_, PROT_READ | PROT_WRITE,
                        MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE | MAP_STACK, -1, 0);
    if (memory == MAP_FAILED) continue;
    base_ = static_cast<std::byte*>(memory);
    mprotect(base_, kGuardBytes, PROT_NONE);
    return;
  }
  throw std::bad_alloc();
}

LargeStack::~LargeStack() { munmap(base_, bytes_); }

uintptr_t LargeStack::limit() const { return reinterpret_cast<uintptr_t>(base_ + kReserveBytes); }

void LargeStack::call(PpcEntry entry, PpcContext* context) const {
  ppc_call_on_stack(context, entry, base_ + bytes_);
}

}  // namespace ppc
