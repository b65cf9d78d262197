// In a gradient, a term of -inf makes all else irrelevant. So in a loop, the arm of a density that is inside
// the support is computed without a branch, where it can be hoisted and vectorised.
//
//   score(if x > 0 { f(x) } else { -inf })      becomes      check x > 0; score(f(x))
//   score(select(x > 0, f(x), -inf))            becomes      score(f(x) + select(x > 0, 0, -inf))
#pragma once

#include "ir/ir.h"

namespace ppc {

void assume_support(ir::Module& module, ir::Function* entry);

}  // namespace ppc
