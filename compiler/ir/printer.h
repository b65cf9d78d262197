#pragma once

#include "ir/ir.h"

namespace ppc::ir {

// An entry and all that it calls, as text.
std::string print(const Module& module, Function* entry);

}  // namespace ppc::ir
