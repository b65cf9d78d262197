// Turns the recorded IR of a dist's body into formulas in its draws.
//
//   dist Shifted(m) { x ~ Gamma(2, rate(m)); x + m }
//
// has one variable, x, with the distribution `Gamma(2.0, rate(m))`, and the output x + m. Primitives become
// primitives. What needs no algebra, such as the call of `rate`, becomes the user's text again.
#pragma once

#include "check/derived/recording.h"
#include "density/derive.h"

namespace ppc::check {

// Fills in the problem's region and the shape of its result. Throws a Refusal for what has no formula.
void read_body(const ir::Module& module, const Recording& recording, const Typed& result,
               density::Algebra& algebra, density::Problem& problem);

}  // namespace ppc::check
