// Replaces the short array that each round of an observation loop writes out, such as the weights of a
// Categorical, by its elements: scalar replacement of aggregates. Short loops inside are unrolled, and a read
// becomes a choice.
//
//   for n (i) { a = [p(i), q(i), r(i)]; score(log(a[y[i]])) }
// becomes
//   for n (i) { score(log(select(y[i] == 0, p(i), select(y[i] == 1, q(i), r(i))))) }
#pragma once

#include "ir/ir.h"

namespace ppc {

void dissolve_literals(ir::Module& module, ir::Function* entry);

}  // namespace ppc
