// Reverse-mode differentiation of the entry's weights and terms with respect to its coordinates, as a
// transformation of the code (Griewank and Walther 2008).
//
//   u = coordinate k; y = exp(u); term<prior> y      becomes      … ; gradient[k] += y
//
// Adjoints of scalars are SSA values; those of array elements lie beside the elements. A loop that
// carries nothing differentiable runs forward and backward in the same round, and stores nothing.
// With care, a zero in the chain rule wins over an infinity or a NaN: the value had no effect.
// Throws an Obstacle where a derivative is missing.
#pragma once

#include "ir/ir.h"
#include "passes/entry.h"

namespace ppc {

void differentiate(ir::Module& module, ir::Function* entry, Care care);

}  // namespace ppc
