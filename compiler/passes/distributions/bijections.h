// The maps from the real line onto an interval. They know nothing of the prior on it.
// Those onto sets of vectors and matrices are in prelude/constraints.ppl.
//
//   (-inf, inf)      x = u                                log |dx/du| = 0
//   (lower, inf)     x = lower + exp(u)                   u
//   (-inf, upper)    x = upper - exp(u)                   u
//   (lower, upper)   x = lower + width * logistic(u)      log(width) - softplus(u) - softplus(-u)
#pragma once

#include "ir/builder.h"

namespace ppc {

struct Constrained {
  ir::Value value;
  ir::Value log_jacobian;
};

// Where a bound is not a constant, the code picks its map at run time.
Constrained constrain(ir::Builder& b, ir::Value coordinate, ir::Value lower, ir::Value upper);

}  // namespace ppc
