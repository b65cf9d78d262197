// Cuts the space of the draws into regions on which the result is one smooth formula.
//
//   abs(x)        becomes      -x where x < 0, and x elsewhere
//   floor(x)      becomes      a new int variable n, where n <= x < n + 1
//
// It also cuts until each side of each condition is monotone, so that the limits of integrals can be solved
// for. A region that plainly has probability zero is dropped.
#pragma once

#include "algebra/region.h"

namespace ppc::density {

std::vector<Region> split(Algebra& algebra, Region whole);

}  // namespace ppc::density
