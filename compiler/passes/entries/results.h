// What becomes of the words that the model yields.
#pragma once

#include "ir/ir.h"

namespace ppc {

// Stores them in the context, and yields nothing.
void store_result(ir::Module& module, ir::Function* entry);

// For an entry that gives only weights.
void drop_result(ir::Module& module, ir::Function* entry);

}  // namespace ppc
