// What the draws decide: which faults are the data's, what each site is like, and the warnings about units.
//
//   check<fatal_on_data> 0 < sd
// becomes
//   check<fatal> 0 < sd      where only the data decides sd, so that the run stops and names the cause;
//   check<invalid> 0 < sd    where a draw does, so that the execution has weight zero.
#pragma once

#include <map>
#include <optional>

#include "ir/ir.h"
#include "source/diagnostics.h"

namespace ppc {

struct Structure {
  std::map<int, bool> checkpoints;  // By place: whether it is aligned.
  std::vector<int> avoidable_observations;
  bool order_may_vary = false;
  std::optional<int> hard_constraint;  // The place of a condition on continuous draws.
};

Structure classify(ir::Module& module, Diagnostics& diagnostics);

}  // namespace ppc
