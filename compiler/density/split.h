// Cuts the space of the draws into regions on which the result is one smooth formula.
#pragma once

#include "density/region.h"

namespace ppc::density {

std::vector<Region> split(Algebra& algebra, Region whole);

// Refuses a result that is NaN on part of a region, where numbers alone show it.
void check_domains(Algebra& algebra, const Region& region);

}  // namespace ppc::density
