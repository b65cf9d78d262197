// In a gradient's loops, drops each check for NaN or infinity whose failure is sure to make the density not
// finite. The runtime then repeats the point with the exact entry, which names the cause.
//
//   check abs(m) < inf; score(-(y - m)^2)      becomes      score(-(y - m)^2)
#pragma once

#include "ir/ir.h"

namespace ppc {

void drop_implied_checks(ir::Module& module, ir::Function* entry);

}  // namespace ppc
