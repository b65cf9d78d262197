// Whether `sqrt`, `log` and the other partial functions always get an argument inside their domain. Where
// they do not, some draws are NaN, and there is no density.
//
// The space of the draws is bisected into boxes, on which interval arithmetic bounds each argument (Moore
// 1966).
//
//   sqrt(u * (1 - u))    no box can be outside, so it is proved
//   sqrt(u - 0.001)      all of the box 0 < u < 0.0009 is outside, and it has probability, so it is refused
//   sqrt(u - a)          neither, so the probability of being outside is checked when the program runs
#pragma once

#include "algebra/region.h"

namespace ppc::density {

// A use of a function whose argument is neither proved to stay inside its domain, nor to leave it.
struct Unproved {
  Span span;
  std::string function;
  Region outside;  // Where it would be outside. It has no outputs.
};

// `regions` are those into which `whole` splits. Throws a Refusal where draws are proved to be outside.
std::vector<Unproved> check_domains(Algebra& algebra, const Region& whole,
                                    const std::vector<Region>& regions);

// A test that a partial function in a formula has an argument outside its domain, where that is not plainly
// false in the region. Null if there is none.
Value open_domain_test(Algebra& algebra, const Region& region, Value formula);

}  // namespace ppc::density
