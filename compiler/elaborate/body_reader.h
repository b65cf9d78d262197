// Turns the recorded IR of a dist's body into formulas.
#pragma once

#include "density/derive.h"
#include "elaborate/recording.h"

namespace ppc {

// Fills in the problem's region and the shape of its result. Throws a Refusal for what has no formula.
void read_body(const ir::Module& module, const Recording& recording, const Typed& result,
               density::Algebra& algebra, density::Problem& problem);

}  // namespace ppc
