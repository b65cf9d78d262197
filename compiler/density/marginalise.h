// Sums and integrates a region's unsolved variables out of its joint density.
//
// This is variable elimination (Zhang and Poole 1994). The joint density is a product of factors. To
// eliminate a variable, the factors that mention it are replaced by one: their sum or integral over it.
//
//   a bool                                      logsumexp(with true, with false)
//   an int                                      logexpect(D, fn(k) { … }), or logseries without a
//   distribution a real that only conditions mention         logcdf, logccdf or logbetween any other real
//   logintegral(fn(x) { … }, lo, hi, places where it is not smooth)
#pragma once

#include "algebra/region.h"

namespace ppc::density {

struct Marginal {
  Value log_value;
  int integrals = 0;  // How deep they nest.
};

Marginal marginalise(Algebra& algebra, const std::vector<Region>& regions);

}  // namespace ppc::density
