// A prediction is a draw that no observation depends on, such as a replicate or the effect in a new group.
//
//   mu ~ Normal(0, 5); y ~ Normal(mu, 1); next ~ Normal(mu, 1)
//
// Here `next` integrates to 1 whatever `mu` is, so the engines need only see `mu`. Entries that give a
// result draw `next` afresh, and a gradient leaves it out.
#pragma once

#include "ir/ir.h"

namespace ppc {

// Whether each of the module's sites is a prediction.
std::vector<bool> find_predictions(const ir::Module& module, ir::Function* model);

// Marks those sites, and numbers them after the others, so that the engines' sites are the first ones.
void set_predictions_apart(ir::Module& module, ir::Function* model, const std::vector<bool>& is_prediction);

// Removes the marked draws and all that depends on them.
void remove_predictions(ir::Module& module, ir::Function* entry);

}  // namespace ppc
