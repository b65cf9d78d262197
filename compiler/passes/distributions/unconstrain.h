// Turns each ordinary real draw into a coordinate of the unconstrained space.
//
//   sd = sample<HalfNormal> 0, inf, s
// becomes
//   u = coordinate(next_coordinate); sd = exp(u)
//   term<jacobian> u
//   term<prior> the log density of HalfNormal(s) at sd
//
// Throws an Obstacle where the space would have no fixed shape, or a draw has no density.
#pragma once

#include "ir/ir.h"
#include "passes/entry.h"

namespace ppc {

void unconstrain(ir::Module& module, ir::Function* entry, EntryKind kind);

}  // namespace ppc
