#pragma once

#include "ir/ir.h"

namespace ppc::ir {

// Throws std::logic_error unless every value is defined before its use and every type fits.
void verify(Function* entry);

}  // namespace ppc::ir
