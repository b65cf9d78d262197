#pragma once

#include "ir/ir.h"

namespace ppc {

// Inserts Retain, Release and Unshare. Each array dies at its last use, so an update of one that nothing
// else holds happens in place. Functions own their arguments. No code may move after this pass.
void count_references(ir::Module& module, ir::Function* entry, bool for_gradient);

// Whether an array is part of the data or the constants, which are never counted or changed.
bool is_immortal(ir::Value array);

bool updates_arrays(ir::Function* entry);

}  // namespace ppc
