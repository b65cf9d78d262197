// Where a loop adds up a log density that is only scored afterwards, scores each term in its own round. The
// loop then carries nothing with a derivative, so it runs forward and backward at once, and stores nothing.
//
//   total = for n (i, sum) { yield sum + f(i) }; score(-0.5 * total)      becomes      for n (i) { score(-0.5
//   * f(i)) }
//
// The sum may grow in branches and inner loops too. A check that the amount is below infinity comes to test
// only what is left of it, since the density is not finite when a term is not.
#pragma once

#include "ir/ir.h"

namespace ppc {

void score_in_loops(ir::Module& module, ir::Function* entry);

}  // namespace ppc
