// Takes the exp out of a log in a gradient, as for a rate with an exposure. The other factor's log can then
// often leave the loop.
//
//   log(a * exp(x))      becomes      log(a) + x
//
// The two differ by more than rounding only where the exp overflows or underflows. Summing out must come
// first, since it replaces an invalid argument where it is used.
#pragma once

#include "ir/ir.h"

namespace ppc {

void split_logs(ir::Module& module, ir::Function* entry);

}  // namespace ppc
