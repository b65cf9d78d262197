// Marks each call after which its function only hands the results back, so that it can become a jump.
//
//   r = if c { call f, x } else { 0 }; yield r      becomes      … call<tail> f, x …
#pragma once

#include "ir/ir.h"

namespace ppc {

void mark_tail_calls(ir::Module& module, ir::Function* entry);

}  // namespace ppc
