// What the draws decide: which faults are the data's, what each site is like, and the warnings about units.
#pragma once

#include <map>
#include <optional>
#include <vector>

#include "ir/ir.h"
#include "source/diagnostics.h"

namespace ppc {

struct Structure {
  std::map<int, bool> checkpoints;  // By place: whether it is aligned.
  std::vector<int> avoidable_observations;
  bool order_may_vary = false;
  std::optional<int> hard_constraint;
};

Structure classify(ir::Module& module, Diagnostics& diagnostics);

}  // namespace ppc
