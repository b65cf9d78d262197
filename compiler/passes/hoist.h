#pragma once

#include "ir/ir.h"

namespace ppc {

// Moves what does not change out of loops. A speculative entry may fail sooner than the program would,
// so there a check that is linear in the index is made once at each end of the loop instead.
void hoist_invariants(ir::Module& module, ir::Function* entry, bool speculative);

}  // namespace ppc
