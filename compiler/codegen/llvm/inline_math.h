// exp, expm1, log and log1p as straight-line code, for doubles and for vectors of them. In a vector loop a
// call would spill every register.
#pragma once

#include <llvm/IR/IRBuilder.h>

#include <string_view>

namespace ppc {

using InlineFunction = llvm::Value* (*)(llvm::IRBuilder<>& b, llvm::Value* x);

// By the C function's name. Null for any other.
InlineFunction find_inline_function(std::string_view name);

}  // namespace ppc
