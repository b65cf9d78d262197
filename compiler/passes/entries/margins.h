// By how much a condition holds: a real that is positive where it does, negative where it does not, and
// rises on the way from the one to the other. Annealing follows it into a rare event.
//
//   x < y      y - x
//   p && q     min(margin(p), margin(q))
//   p || q     max(margin(p), margin(q))
//   any, all   the greatest or least margin of the elements
//
// Where nothing better can be seen, it is inf or -inf.
#pragma once

#include "ir/builder.h"

namespace ppc {

ir::Value margin_of(ir::Builder& b, ir::Value condition);

// The result of a branch of plain arithmetic, with both arms computed here. Null for any other value.
ir::Value as_select(ir::Builder& b, ir::Value value);

}  // namespace ppc
