// Lets a link function cancel against a density in a gradient, so that what remains can often leave the loop.
//
//   log(a * exp(x))                  becomes      log(a) + x      as for a rate with an exposure
//   lgamma(k * p + k * (1 - p))      becomes      lgamma(k)       as for a beta with a mean and a precision
//
// The two sides differ by more than rounding only where a part is not finite, or underflows. Summing out must
// come first, since it replaces an invalid argument where it is used.
#pragma once

#include "ir/ir.h"

namespace ppc {

void cancel_terms(ir::Module& module, ir::Function* entry);

}  // namespace ppc
