// Has `prepare` tabulate the costly functions of data that the entry's outermost loops take.
//
//   for n (i) { … lgamma(y[i] + 1) … }      becomes      for n (i) { … table[i] … }
#pragma once

#include "ir/ir.h"

namespace ppc {

void tabulate_data(ir::Module& module, ir::Function* entry);

}  // namespace ppc
