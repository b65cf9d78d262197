// A report runs only at points where the gradient has succeeded. So it needs no weights, and no checks that
// would give weight zero, unless it makes draws of its own that could fail them.
#pragma once

#include "ir/ir.h"

namespace ppc {

void drop_weights(ir::Module& module, ir::Function* entry);

}  // namespace ppc
