// Removes what nothing essential needs, by marking from the essential instructions and sweeping the rest
// (Cytron et al. 1991). Loops lose the values that they carry for nothing, and branches their unused results.
#pragma once

#include "passes/optimise/necessity.h"

namespace ppc {

void remove_dead_code(ir::Module& module, ir::Function* entry, Checks checks);

}  // namespace ppc
