#pragma once

#include "ir/ir.h"

namespace ppc {

// Computes an array's elements inside the one loop that reads them, so that it is never stored.
// With `discrete_draws`, that includes arrays of discrete draws, which become local to an iteration.
void fuse_arrays(ir::Module& module, ir::Function* entry, bool discrete_draws);

}  // namespace ppc
