// Checks that guard no memory.
#pragma once

#include <algorithm>

#include "ir/views.h"

namespace ppc {

// Code can safely run on after a check of such a condition has failed.
inline bool compares_reals(ir::Value condition) {
  if (condition->definition == nullptr) return false;
  const ir::Instruction& at = *condition->definition;
  if (ir::is_logic(at.op)) return std::ranges::any_of(at.operands, compares_reals);
  return ir::is_comparison(at.op) && ir::left(condition)->type == ir::Type::Real;
}

}  // namespace ppc
