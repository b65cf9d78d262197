// Has `prepare` make the checks in a gradient's loops that depend only on the data. A gradient names no cause
// when it fails, so it is enough to know whether they all hold.
//
//   for n (i) { check n[i] >= 0; … a[check_index g[i], J] … }
// becomes
//   check global 7; for n (i) { … a[g[i]] … }
//
// Likewise where the data alone make a term of the density -inf, as for a value outside the support. If any
// round does, a single term spoils the density, and the careful gradient runs.
#pragma once

#include "ir/ir.h"

namespace ppc {

void check_data_early(ir::Module& module, ir::Function* entry);

}  // namespace ppc
