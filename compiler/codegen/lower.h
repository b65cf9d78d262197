#pragma once

#include "codegen/low.h"
#include "passes/specialise.h"

namespace ppc {

// Adds an entry and all that it calls to the program. Its references must have been counted.
const low::Function* lower(const ir::Module& module, ir::Function* function, Entry entry, Care care,
                           low::Program& program);

}  // namespace ppc
