#pragma once

#include "ir/ir.h"

namespace ppc {

// Marks each call after which its function only hands the results back.
void mark_tail_calls(ir::Function* entry);

}  // namespace ppc
