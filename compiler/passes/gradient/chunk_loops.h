// Makes a function of each of a differentiated entry's outermost loops whose rounds only add: to sums, to the
// log density, and to the adjoints of arrays. The runtime calls it on fixed chunks of the rounds, on as many
// threads as it has to spare.
//
//   s = for n, 0 (i, s) { yield s + f(i) }      becomes      ppc_run_in_chunks(@chunk, captured, …, n, …,
//   sums, 1)
#pragma once

#include "ir/ir.h"

namespace ppc {

void chunk_loops(ir::Module& module, ir::Function* entry);

}  // namespace ppc
