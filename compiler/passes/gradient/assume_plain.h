// Takes the careful formulas of prelude/special.ppl out of a fast gradient's loops, where their calls are
// all that keeps a loop from being vectorised.
//
//   for i { score(if extreme(i) { __rare(careful(i)) } else { plain(i) }) }
// becomes
//   for i { score(plain(i)); log_prior += if extreme(i) { -inf } else { 0 } }
//
// A density that is not finite makes the runtime repeat the point with the careful gradient, which keeps the
// branch.
#pragma once

#include "ir/ir.h"

namespace ppc {

void assume_plain(ir::Module& module, ir::Function* entry);

}  // namespace ppc
