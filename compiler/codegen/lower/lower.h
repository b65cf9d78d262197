#pragma once

#include "codegen/low.h"
#include "passes/entry.h"

namespace ppc {

// Adds an entry and all that it calls to the program. Its references must have been counted.
const low::Function* lower(const ir::Module& module, ir::Function* function, EntryKind kind,
                           low::Program& program);

}  // namespace ppc
