// Gives each round of a loop its coordinates by arithmetic, so that a round can be repeated, moved or
// vectorised.
//
//   for n (i) { coordinate(next_coordinate) }
// becomes
//   first = cursor; set_cursor first + n; for n (i) { coordinate(first + i) }
#pragma once

#include "ir/ir.h"

namespace ppc {

void number_coordinates(ir::Module& module, ir::Function* entry);

}  // namespace ppc
