// A number with its derivative in one direction, for forward-mode differentiation.
//
// Its parts are doubles for moderate arguments, and otherwise long doubles. The range of those, to 1e4932,
// holds any product of a few doubles, so formulas need no care against overflow.
#pragma once

#include <cmath>
#include <numbers>

namespace ppc::dual {

template <class Real>
struct Dual {
  Dual(Real number = 0, Real derivative = 0) : value(number), slope(derivative) {}

  friend Dual operator-(Dual x) { return {-x.value, -x.slope}; }
  friend Dual operator+(Dual x, Dual y) { return {x.value + y.value, x.slope + y.slope}; }
  friend Dual operator-(Dual x, Dual y) { return {x.value - y.value, x.slope - y.slope}; }
  friend Dual operator*(Dual x, Dual y) { return {x.value * y.value, x.slope * y.value + x.value * y.slope}; }
  friend Dual operator/(Dual x, Dual y) {
    const Real inverse = 1 / y.value;
    const Real quotient = x.value * inverse;
    return {quotient, (x.slope - quotient * y.slope) * inverse};
  }

  // With constants, which spare the work on a slope of zero.
  friend Dual operator+(Dual x, Real y) { return {x.value + y, x.slope}; }
  friend Dual operator-(Dual x, Real y) { return {x.value - y, x.slope}; }
  friend Dual operator*(Real x, Dual y) { return {x * y.value, x * y.slope}; }

  friend Dual log(Dual x) { return {std::log(x.value), x.slope / x.value}; }
  friend Dual log1p(Dual x) { return {std::log1p(x.value), x.slope / (1 + x.value)}; }
  friend Dual exp(Dual x) {
    const Real power = std::exp(x.value);
    return {power, power * x.slope};
  }

  // log(1 - exp(x)) for x < 0, by Maechler's rule.
  friend Dual log1mexp(Dual x) {
    if (x.value < -std::numbers::ln2) return log1p(-exp(x));
    const Real rest = -std::expm1(x.value);
    return log(Dual(rest, (rest - 1) * x.slope));
  }

  Real value;
  Real slope;
};

using Wide = Dual<long double>;

}  // namespace ppc::dual
