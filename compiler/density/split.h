// Cuts the space of the draws into regions on which the result is one smooth formula.
#pragma once

#include "density/region.h"

namespace ppc::density {

std::vector<Region> split(Algebra& algebra, Region whole);

}  // namespace ppc::density
