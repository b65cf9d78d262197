// Ratios of gamma functions that do not cancel at huge arguments, after Loader (2000), "Fast and accurate
// computation of binomial probabilities". Stirling's formula is taken out by hand, and what remains is small:
//
//   a log x - x - lgamma(a)  =  a (log(1 + t) - t) + log(a / 2 pi) / 2 - remainder(a),  t = (x - a) / a.
#pragma once

#include "math/dual.h"

namespace ppc::dual {

// log(1 + t) - t, to full relative precision.
template <class Real>
Dual<Real> log1pmx(Dual<Real> t);

// log(x^a exp(-x) / Gamma(a)), where `excess` is x - a.
template <class Real>
Dual<Real> log_gamma_kernel(Dual<Real> a, Dual<Real> excess, Dual<Real> log_x);

// log(x^a y^b / B(a, b)), where y is 1 - x and `excess` is (a + b) x - a.
template <class Real>
Dual<Real> log_beta_kernel(Dual<Real> a, Dual<Real> b, Dual<Real> excess, Dual<Real> log_x, Dual<Real> log_y);

// lgamma(a + n) - lgamma(a) for n up to a few tens, to full relative precision however small n is.
template <class Real>
Dual<Real> log_rising(Dual<Real> a, Dual<Real> n);

}  // namespace ppc::dual
