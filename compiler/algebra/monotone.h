// What `Transform(f)` needs to know of a formula in one symbol x: its direction, domain, inverse and slope.
#pragma once

#include "algebra/steps.h"

namespace ppc::density {

// A formula as a chain of invertible steps, such as 10^(x / 10).
struct MonotoneChain {
  std::vector<Step> steps;  // From the formula inwards.
  Value rising;
  Range domain;
};

// A function with a pole is taken on the side where the denominator is positive.
std::optional<MonotoneChain> monotone_chain(Algebra& algebra, Value formula, Value x);

// 1 or -1 if a formula rises or falls on the whole line because each of its terms does, as x + x^3. Else 0.
int direction_of_sum(Algebra& algebra, Value formula, Value x);

// The derivative. Null if anything but primitives lies between the formula and x.
Value slope_of(Algebra& algebra, Value formula, Value x);

}  // namespace ppc::density
