#pragma once

#include "ir/ir.h"

namespace ppc {

// Folds constants, shares repeated work, unrolls tiny loops and recomputes trivial arrays at their uses.
void simplify(ir::Module& module, ir::Function* entry);

}  // namespace ppc
