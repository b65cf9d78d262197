#pragma once

#include "ir/ir.h"

namespace ppc::ir {

// Checks an entry and all that it calls against the tables of operations and primitives: operands, results,
// regions, attributes, the types of elements, and scopes. Throws a std::logic_error at the first fault.
void verify(const Module& module, Function* entry);

}  // namespace ppc::ir
