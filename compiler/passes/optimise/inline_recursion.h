// Inlines a small function that calls itself more than once into itself, so that most of its leaves cost no
// call.
//
//   f(n) = if n < 2 { n } else { f(n - 1) + f(n - 2) }
// becomes
//   f(n) = if n < 2 { n } else { (if n - 1 < 2 { n - 1 } else { f(n - 2) + f(n - 3) }) + … }
#pragma once

#include "ir/ir.h"

namespace ppc {

void inline_recursion(ir::Module& module, ir::Function* entry);

}  // namespace ppc
