// Leaves the level that knows distributions.
//
//   x = sample<Normal> -inf, inf, m, s        x = draw -inf, inf sampler { m + s * noise }
//                                      becomes                   log_density (x) { -0.5 * z * z - … }
//   observe<Poisson> rate, k                  score k * log(rate) - rate - …, 0
#pragma once

#include "ir/ir.h"
#include "passes/entry.h"

namespace ppc {

void lower_distributions(ir::Module& module, ir::Function* entry, EntryKind kind);

// Replaces each draw of a vector or a matrix by its body, which draws the scalars that the engines see.
void expand_joint_draws(ir::Module& module, ir::Function* entry);

}  // namespace ppc
