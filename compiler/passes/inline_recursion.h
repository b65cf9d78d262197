#pragma once

#include "ir/ir.h"

namespace ppc {

// Inlines a small recursive function into itself, so that most of its leaves cost no call.
void inline_recursion(ir::Module& module, ir::Function* entry);

}  // namespace ppc
