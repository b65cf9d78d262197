// Where a short loop's draws are used together, they can still be summed once the loop is written out.
#pragma once

#include "ir/ir.h"

namespace ppc {

// Unrolls the innermost short loops around a site's draws, and numbers the copies. False if there are none.
bool unroll_around(ir::Module& module, ir::Function* entry, int site);

}  // namespace ppc
