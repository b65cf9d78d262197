// Computes a special function once for each distinct count in the data, where all else that it takes is the
// same in every round of the loop.
//
//   for n (i) { … lgamma(y[i] + phi) … }
// becomes
//   values = build distinct (k) { lgamma(k + phi), digamma(k + phi) }
//   for n (i) { … values[code[i]] … }
//
// The table is held constant, and the derivative comes from a term slope * (x - constant(x)), which is zero.
// So the loop scatters no adjoints, and can be vectorised.
#pragma once

#include "ir/ir.h"

namespace ppc {

void tabulate_counts(ir::Module& module, ir::Function* entry);

}  // namespace ppc
