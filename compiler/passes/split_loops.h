#pragma once

#include "ir/ir.h"

namespace ppc {

// Splits a gradient's loop in two where a cheap recurrence, or an inner loop, keeps costly observations
// from being vectorised. The first part records its values, and the second is a plain loop over them.
void split_loops(ir::Module& module, ir::Function* entry);

}  // namespace ppc
