#pragma once

#include "ir/ir.h"

namespace ppc {

// Splits a gradient's loop in two where a cheap recurrence keeps costly observations from being
// vectorised: the first loop records what is carried, and the second carries nothing.
void split_recurrences(ir::Module& module, ir::Function* entry);

}  // namespace ppc
