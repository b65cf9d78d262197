// What the incomplete gamma and beta functions share. Boost gives their values where its methods hold.
// Elsewhere, and for every derivative in a shape, the tail that lies away from the mean comes from
//
//   a power series           for a small shape near 0, where either tail may be tiny;
//   Gauss-Legendre           near the mean of huge shapes, where the integrand is almost a normal density;
//   a continued fraction     otherwise, which then takes at most a few hundred terms.
#pragma once

#include <boost/math/quadrature/gauss.hpp>
#include <cerrno>
#include <optional>

#include "math/boost_policy.h"
#include "math/dual.h"

namespace ppc::dual {

constexpr double kLargestSeriesShape = 10;
constexpr double kLargestSeriesArgument = 1.5;
constexpr double kLeastQuadratureShape = 1000;
// In standard deviations: how near the mean quadrature is used, and how far it reaches.
constexpr double kCentre = 3;
constexpr double kQuadratureReach = 10;

// The argument that a derivative is taken in. The position is log x for gamma, and the log odds for beta.
enum class Along : uint8_t { kNothing, kFirstShape, kSecondShape, kPosition };

template <class Real>
Dual<Real> seeded(Real value, bool varies) {
  return {value, static_cast<Real>(varies)};
}

// Whether a sum has settled, in its value and in its slope.
template <class Real>
bool is_negligible(Dual<Real> term, Dual<Real> sum) {
  constexpr double kTolerance = 1e-14;
  return std::abs(term.value) <= kTolerance * std::abs(sum.value) &&
         std::abs(term.slope) <= kTolerance * std::abs(sum.slope);
}

// Far more than any argument needs. A sum that has still not settled is NaN, which a model reports.
constexpr int kMostTerms = 5000;

template <class Real>
struct FractionTerm {
  Dual<Real> numerator;
  Dual<Real> denominator;
};

// first + a(1) / (b(1) + a(2) / (b(2) + ...)), by Steed's algorithm (DLMF 3.10(iii)).
template <class Real, class Term>
Dual<Real> continued_fraction(Dual<Real> first, Term term) {
  const FractionTerm<Real> opening = term(1);
  Dual<Real> ratio = 1 / opening.denominator;
  Dual<Real> step = opening.numerator * ratio;
  Dual<Real> sum = first + step;
  for (int n = 2; n < kMostTerms; ++n) {
    const FractionTerm<Real> next = term(n);
    const Dual<Real> carried = next.numerator * ratio;
    ratio = 1 / (next.denominator + carried);
    step = -(step * carried * ratio);
    sum = sum + step;
    if (is_negligible(step, sum)) return sum;
  }
  return {NAN, NAN};
}

// log(1 + a * sum over n >= 1 of c(n) / (a + n)), where c(n) = factor(n) * c(n - 1) / n and c(0) = 1.
template <class Real, class Factor>
Dual<Real> log_power_series(Dual<Real> a, Factor factor) {
  Dual<Real> coefficient = 1;
  Dual<Real> sum = 0;
  for (int n = 1; n < kMostTerms; ++n) {
    coefficient = (Real(1) / n) * (coefficient * factor(n));
    const Dual<Real> term = coefficient / (a + n);
    sum = sum + term;
    if (is_negligible(term, sum)) return log1p(a * sum);
  }
  return {NAN, NAN};
}

// The log of the integral of exp(f) between 0 and `end`, which may be negative.
template <class Real, class LogIntegrand>
Dual<Real> log_integral(Real end, LogIntegrand f) {
  using Rule = boost::math::quadrature::gauss<Real, 30>;
  const Real half = end / 2;
  Dual<Real> sum = 0;
  for (size_t i = 0; i < Rule::abscissa().size(); ++i) {
    const Real offset = half * Rule::abscissa()[i];
    sum = sum + Rule::weights()[i] * (exp(f(half - offset)) + exp(f(half + offset)));
  }
  return log(std::abs(half) * sum);
}

// Whether Boost's incomplete gamma and beta functions are used at this shape.
inline bool suits_boost(double shape) {
  constexpr double kLeastShape = 1e-3;
  constexpr double kLargestShape = 1e6;
  return shape >= kLeastShape && shape <= kLargestShape;
}

// Whether doubles have the digits and the range for a tail's slopes, given its least shape and its point.
inline bool suits_doubles(double least_shape, double x) {
  constexpr double kLargestShape = 1e4;
  constexpr double kLeastPoint = 1e-100;
  constexpr double kLargestPoint = 1e100;
  return least_shape <= kLargestShape && x > kLeastPoint && x < kLargestPoint;
}

// The log of Boost's `tail(upper)`. Empty if Boost reports an error, or the tail is close to underflow.
template <class Tail>
std::optional<double> log_tail_by_boost(bool upper, Tail tail) {
  constexpr double kTiny = 1e-250;
  constexpr double kNearOne = 0.99;
  errno = 0;
  const double p = tail(upper);
  const double log_p = p > kNearOne ? std::log1p(-tail(!upper)) : std::log(p);
  if (errno == EDOM || !(p > kTiny && log_p <= 0)) return std::nullopt;
  return log_p;
}

}  // namespace ppc::dual
