// Drops from a copy of the model what one kind of entry has no use for.
//
//   checkpoint          stays only where particles can be suspended
//   term                stays only in the unconstrained space
//   print               is dropped from a gradient
//   a prediction        is drawn on the spot, unseen by the engine, outside the unconstrained space
//   in_gradient         becomes a constant
#pragma once

#include "ir/ir.h"
#include "passes/entry.h"

namespace ppc {

void specialise(ir::Module& module, ir::Function* entry, EntryKind kind);

// Whether it is one of the calls that `print` makes.
bool is_printing(const ir::Module& module, const ir::Instruction& at);

}  // namespace ppc
