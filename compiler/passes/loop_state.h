// Rewrites of loops that leave less state to pass from one round to the next, so that draws can be summed.
#pragma once

#include "passes/unused_draws.h"

namespace ppc {

// Gives each round of a loop its coordinates by arithmetic, so that a round can be repeated or moved.
void number_coordinates(ir::Module& module, ir::Function* entry);

// Where a loop that draws fills an array and reads back only the element before, carries that element.
void carry_last_elements(ir::Module& module, ir::Function* entry);

// Unrolls the innermost short loops around a site's draws. False if there are none.
bool unroll_around(ir::Module& module, ir::Function* entry, int64_t site);

}  // namespace ppc
