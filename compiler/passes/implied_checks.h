#pragma once

#include "ir/ir.h"

namespace ppc {

// In a gradient, drops each check for NaN or infinity whose failure is sure to make the density not
// finite. The runtime then repeats the point with the exact entry, which names the cause.
void drop_implied_checks(ir::Module& module, ir::Function* entry);

}  // namespace ppc
