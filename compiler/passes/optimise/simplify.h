// Folds constants, shares repeated work, unrolls tiny loops, and recomputes trivial arrays at their uses.
//
//   a = build n (i) { i + 1 }; x = load a, k      becomes      x = k + 1
#pragma once

#include "ir/ir.h"

namespace ppc {

void simplify(ir::Module& module, ir::Function* entry);

}  // namespace ppc
