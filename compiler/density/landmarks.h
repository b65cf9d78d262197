// Where a dist's density may have peaks, for the quadrature of any other dist that draws from it: its result
// with each draw at a landmark of its own.
//
//   if sample(Bernoulli(0.5)) { sample(Normal(0, 1)) } else { 2 * sample(Normal(m, 1e-4)) }
//
// has the landmarks [0, 2 * m].
#pragma once

#include "algebra/region.h"

namespace ppc::density {

// An array of reals, for regions with one output. Throws a Refusal if there would be too many.
Value landmarks_of(Algebra& algebra, const std::vector<Region>& regions);

// An array with the elements of `array` for each landmark of a distribution in the place of `symbol`.
Value at_landmarks(Algebra& algebra, Value distribution, Value symbol, Value array);

}  // namespace ppc::density
