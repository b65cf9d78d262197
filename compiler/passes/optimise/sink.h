// Moves what only the entry's last branch needs into it. That branch is the target of `expect`, which
// other commands skip, so they are spared the work of the result.
//
//   r = exp(x); if has_target { output r }      becomes      if has_target { r = exp(x); output r }
#pragma once

#include "ir/ir.h"

namespace ppc {

void sink_into_last_branch(ir::Module& module, ir::Function* entry);

}  // namespace ppc
