// Activity analysis (Hascoët and Pascual 2013): which values have derivatives, and so which instructions and
// functions need reversing. It is worked out for a whole program before any of it changes.
#pragma once

#include <map>

#include "passes/analysis/dependence.h"
#include "passes/entry.h"

namespace ppc {

struct Activity {
  Dependence active;
  bool arrays_change;
  Care care;
  std::unordered_set<const ir::Instruction*> reversed = {};
  std::unordered_set<const ir::Instruction*> use_memory = {};  // That behind `mem` and `store`.
  std::map<ir::Function*, ir::Function*> reverse_of = {};      // Each with an empty body, yet to be written.
};

// Fills in all that follows from `active`. Throws an Obstacle where no gradient can pass.
void plan_reversal(ir::Module& module, ir::Function* entry, Activity& activity);

}  // namespace ppc
