#pragma once

#include "ir/ir.h"

namespace ppc {

// Reverse-mode differentiation of the entry's weights and terms with respect to its coordinates.
// Adjoints of scalars are SSA values; those of array elements lie beside the elements. A loop that
// carries nothing differentiable runs forward and backward in the same round, and stores nothing.
// Throws an Obstacle where a derivative is missing.
void differentiate(ir::Module& module, ir::Function* entry);

}  // namespace ppc
