// Low IR to LLVM IR. Only files of the LLVM back end include this.
#pragma once

#include "codegen/low.h"

namespace llvm {
class Module;
}

namespace ppc {

// Defines the functions of one heat, and with those that run once, the model's table and `main`.
// Entries have hidden visibility, so that the parts can be compiled apart and linked.
void print_llvm(const low::Program& program, low::Function::Heat heat, llvm::Module& module);

}  // namespace ppc
