// Has `prepare` make each array of constants, wherever it stands, so that no execution allocates it.
//
//   make_array 1.0, 2.0      becomes      global 7
#pragma once

#include "ir/ir.h"

namespace ppc {

void pool_constants(ir::Module& module, ir::Function* entry);

}  // namespace ppc
