// Where a gradient's loop has costly arithmetic, moves what no vector can do into a loop of its own before
// it: loop distribution (Kennedy and McKinley 1990). That is an inner loop, a call, or a gather whose
// adjoints must be scattered.
//
//   for n (i) { score(softplus(a[g[i]] + b[h[i]])) }
// becomes
//   sums = build n (i) { a[g[i]] + b[h[i]] }; for n (i) { score(softplus(sums[i])) }
//
// Work in an arm keeps its branch in the first loop. A load in an arm that is the same in every round is made
// once, before both.
#pragma once

#include "ir/ir.h"

namespace ppc {

void split_scalar_work(ir::Module& module, ir::Function* entry);

}  // namespace ppc
