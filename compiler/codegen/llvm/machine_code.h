// From optimised LLVM IR to an object, with only the effort that the code's kind repays.
#pragma once

#include <llvm/IR/Module.h>
#include <llvm/Target/TargetMachine.h>

#include <string>

#include "codegen/low.h"

namespace ppc {

std::string write_object(llvm::Module& module, llvm::LLVMTargetMachine& target, low::Function::Heat heat);

}  // namespace ppc
