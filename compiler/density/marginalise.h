// Sums and integrates a region's unsolved variables out of its joint density.
#pragma once

#include "density/region.h"

namespace ppc::density {

struct Marginal {
  Value log_value;
  int integrals = 0;  // How deep they nest.
};

Marginal marginalise(Algebra& algebra, const std::vector<Region>& regions);

}  // namespace ppc::density
