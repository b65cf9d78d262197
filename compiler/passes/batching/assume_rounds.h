// Lets a fast gradient assume that inner loops have at least one round, and leave it to the careful gradient
// if not. What was hoisted from them then needs no guard, and a row of a matrix is plain to see again.
//
//   for n (i) { row = if 0 < K { x[i] } else { [] };  for K (k) { … row[k] … } }
// becomes
//   if K <= 0 { give up };  for n (i) { row = x[i];  for K (k) { … row[k] … } }
#pragma once

#include "ir/ir.h"

namespace ppc {

void assume_rounds(ir::Module& module, ir::Function* entry);

}  // namespace ppc
