// Constant folding and algebraic identities.
#pragma once

#include "ir/builder.h"

namespace ppc::ir {

// The value of a primitive if it needs no new instruction of that kind, else null.
Value fold(Builder& builder, Op op, const Values& operands);

}  // namespace ppc::ir
