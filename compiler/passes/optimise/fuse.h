// Computes an array's elements inside the one loop that reads them, so that it is never stored: the
// deforestation of Wadler (1990), for counted loops.
//
//   a = build n (i) { f(i) }; for n (i) { g(load a, i) }      becomes      for n (i) { g(f(i)) }
#pragma once

#include "ir/ir.h"

namespace ppc {

enum class Fusion : uint8_t {
  Plain,
  WithDiscreteDraws,  // Also arrays of discrete draws, which become local to a round.
};

void fuse_arrays(ir::Module& module, ir::Function* entry, Fusion fusion);

}  // namespace ppc
