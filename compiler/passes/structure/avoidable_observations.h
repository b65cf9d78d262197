// Finds where the program shows that executions of a lower order may exist, however rare they are:
//
//   if !skipped { observe(Normal(h, 0.1), 2.0) }
//
// One arm of a random branch surely adds more to the order of the weight than the other. A run that never
// sees the other arm says so. Branches in loops and calls are left to the search at run time.
#pragma once

#include "passes/analysis/dependence.h"

namespace ppc {

// The place of one observation in each such arm.
std::vector<int> find_avoidable_observations(const ir::Module& module, const Dependence& drawn);

}  // namespace ppc
