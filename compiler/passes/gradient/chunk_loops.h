// Makes a function of each of a differentiated entry's outermost loops that only reads data and adds up
// numbers. The runtime calls it on fixed chunks of the rows, on as many threads as it has to spare.
//
//   s = for n, 0 (i, s) { yield s + f(i) }      becomes      ppc_sum_in_chunks(@chunk, captured, n, sums)
#pragma once

#include "ir/ir.h"

namespace ppc {

void chunk_loops(ir::Module& module, ir::Function* entry);

}  // namespace ppc
