// A prediction is a draw that no observation depends on, such as a replicate or the effect in a new group.
//
//   mu ~ Normal(0, 5); y ~ Normal(mu, 1); next ~ Normal(mu, 1)
//
// Here `next` integrates to 1 whatever `mu` is, so the engines need only see `mu`. Entries that give a
// result draw `next` afresh, and a gradient leaves it out.
#pragma once

#include "ir/ir.h"

namespace ppc {

// Marks their sites, and numbers them after the others, so that the engines' sites are the first ones.
void set_predictions_apart(ir::Module& module, ir::Function* model);

// Removes the marked draws and all that depends on them.
void remove_predictions(ir::Module& module, ir::Function* entry);

}  // namespace ppc
