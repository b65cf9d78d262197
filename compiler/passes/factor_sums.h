#pragma once

#include "ir/ir.h"

namespace ppc {

// In the innermost loops of a differentiated entry, takes factors that do not change out of products and
// sums, so that a normal likelihood accumulates plain residuals and their squares. Changes only rounding,
// and leaves alone whatever a comparison or a rounding to an int reads.
void factor_sums(ir::Module& module, ir::Function* entry);

}  // namespace ppc
