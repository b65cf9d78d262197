// Moves what does not change out of loops. What is not safe to run anywhere gets a guard, in case the loop
// has no rounds.
//
//   for n (i) { score(log(sd) + x[i]) }      becomes      c = log(sd); for n (i) { score(c + x[i]) }
//
// A fast gradient may fail sooner than the program would. There, a check that is linear in the index is made
// once at each end of the loop instead (Markstein, Cocke and Markstein 1982).
#pragma once

#include "ir/ir.h"
#include "passes/entry.h"

namespace ppc {

void hoist_invariants(ir::Module& module, ir::Function* entry, EntryKind kind);

}  // namespace ppc
