// Splits a gradient's loop in two where a cheap recurrence keeps costly observations from being vectorised:
// loop distribution (Kennedy and McKinley 1990). The first part records its values, and the second is a plain
// loop over them.
//
//   for n (i, v) { score(log(v)); yield a * v + x[i] }
// becomes
//   for n (i, v) { record vs, i, v; yield a * v + x[i] }; for n (i) { score(log(vs[i])) }
#pragma once

#include "ir/ir.h"

namespace ppc {

void split_loops(ir::Module& module, ir::Function* entry);

}  // namespace ppc
