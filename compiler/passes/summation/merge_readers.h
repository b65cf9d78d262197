// Where one loop draws the elements of an array and a later one only observes with each in turn, moves
// the later loop's work into the first, so that the two make one chain.
//
//   for t { z[t] = draw(…) }; for t { score(f(z[t])) }      becomes      for t { z[t] = draw(…);
//   score(f(z[t])) }
#pragma once

#include "ir/ir.h"

namespace ppc {

void merge_readers(ir::Module& module, ir::Function* entry);

}  // namespace ppc
