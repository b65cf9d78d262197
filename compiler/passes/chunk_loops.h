#pragma once

#include "ir/ir.h"

namespace ppc {

// Makes a function of each of a differentiated entry's outermost loops that only reads data and adds up
// numbers. The runtime calls it on fixed chunks of the rows, on as many threads as it has to spare.
void chunk_loops(ir::Module& module, ir::Function* entry);

}  // namespace ppc
