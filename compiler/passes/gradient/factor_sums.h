// In the innermost loops of a differentiated entry, takes factors that do not change out of products and
// sums, so that a normal likelihood accumulates plain residuals and their squares.
//
//   for n (i) { score(c * r[i] * r[i] + d) }      becomes      s = sum of r[i] * r[i]; score(c * s + d * n)
//
// A sum of softplus becomes the log of a product. The pass changes only rounding, and leaves alone whatever a
// comparison or a rounding to an int reads.
#pragma once

#include "ir/ir.h"

namespace ppc {

void factor_sums(ir::Module& module, ir::Function* entry);

}  // namespace ppc
