// Which arrays can change.
#pragma once

#include "ir/walk.h"

namespace ppc {

// Whether an array is part of the data or the constants, which are never counted or changed.
inline bool is_immortal(ir::Value array) {
  if (const auto load = ir::as<ir::LoadOp>(array)) return is_immortal(load->array());
  return array->is_constant || ir::is(array, ir::Op::Global);
}

inline bool updates_arrays(ir::Function* entry) {
  return ir::any_reachable(entry, [](const ir::Instruction& at) { return ir::UpdateOp::matches(at.op); });
}

}  // namespace ppc
