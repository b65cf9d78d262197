// Low IR to LLVM IR. Only files of the LLVM back end include this.
#pragma once

#include "codegen/low.h"

namespace llvm {
class Module;
}

namespace ppc {

// Functions of one heat, which are compiled together.
struct Batch {
  low::Function::Heat heat = low::Function::Heat::Once;
  std::vector<low::Function*> functions = {};
  bool has_table = false;  // It also defines the model's table, and `main`.
};

// Functions have hidden visibility, so that batches can be compiled apart and linked.
void print_llvm(const low::Program& program, const Batch& batch, llvm::Module& module);

}  // namespace ppc
