#pragma once

#include "passes/specialise.h"

namespace ppc {

// Removes the finite discrete draws of a gradient by summing over their values. In a report, draws
// each that the result uses from its exact conditional instead. Throws an Obstacle where it cannot.
void sum_out(ir::Module& module, ir::Function* function, Entry entry);

}  // namespace ppc
