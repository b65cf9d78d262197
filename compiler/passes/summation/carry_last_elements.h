// Where a loop that draws fills an array and reads back only the element before, carries that element. The
// state of the chain is then one int, and not the whole array.
//
//   for t { z[t] = draw(moves[z[t - 1]]) }      becomes      for t { last = draw(moves[last]); z[t] = last }
#pragma once

#include "ir/ir.h"

namespace ppc {

void carry_last_elements(ir::Module& module, ir::Function* entry);

}  // namespace ppc
