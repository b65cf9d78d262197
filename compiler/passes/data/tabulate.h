// Has `prepare` tabulate the functions of data that a gradient's loops would spend time on: costly ones,
// those that vectors lack, and gathers.
//
//   for n (i) { … lgamma(y[i] + 1) … }      becomes      for n (i) { … table[i] … }
//
// A table has an element for each round of one loop. It spans two loops only for a function of a matrix of
// data, so that it is never much larger than the data.
#pragma once

#include "ir/ir.h"

namespace ppc {

void tabulate_data(ir::Module& module, ir::Function* entry);

}  // namespace ppc
