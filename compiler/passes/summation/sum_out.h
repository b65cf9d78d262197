// Removes the finite discrete draws of a gradient by summing over their values. In a report, draws each that
// the result uses from its exact conditional instead. Throws an Obstacle where it cannot.
//
// It takes code that still has its Samples and Observes, and decides there which draws a weight depends on.
// A sum needs log densities as values, so it lowers the distributions of the code that it sums.
#pragma once

#include "ir/ir.h"
#include "passes/entry.h"

namespace ppc {

void sum_out(ir::Module& module, ir::Function* entry, EntryKind kind);

}  // namespace ppc
