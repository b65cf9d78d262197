// What comparisons say about one variable: its limits, or the places where they change their truth.
//
//   exp(x) < y      gives x the limits -inf and log(y), or no room at all if y <= 0
#pragma once

#include "algebra/steps.h"

namespace ppc::density {

// The interval on which a comparison, or its negation, holds; empty unless it is monotone in the symbol.
std::optional<Range> interval_of(Algebra& algebra, const Region& region, Value condition, Value symbol);

// The values of the symbol at which the two sides meet or have a pole, as far as they can be solved for.
// One that does not exist for some parameters is infinite there.
Values crossings(Algebra& algebra, const Region& region, Value condition, Value symbol);

}  // namespace ppc::density
