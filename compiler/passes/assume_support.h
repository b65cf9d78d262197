#pragma once

#include "ir/ir.h"

namespace ppc {

// In a gradient, a term of -inf makes all else irrelevant. So the arm of a density that is inside the
// support is computed without a branch, where it can be hoisted and vectorised.
void assume_support(ir::Module& module, ir::Function* entry);

}  // namespace ppc
