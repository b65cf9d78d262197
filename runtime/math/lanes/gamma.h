// The log gamma function and its derivatives, in lanes. The argument is raised to z = x + 4, where a fitted
// polynomial in 1 / z^2 takes the place of Stirling's series (DLMF 5.5.1, 5.11.1, 5.11.2 and 5.15.8):
//
//   lgamma(x) = (z - 1/2) log z - z + log(2 pi) / 2 + P(1 / z^2) / z - log(x (x + 1) (x + 2) (x + 3))
//
// Near the functions' zeros the error is a few units in the last place of those terms, not of the result.
#pragma once

#include "math/lanes/elementary.h"

namespace ppc::PPC_LANES {

constexpr double kHalfLogTwoPi = 0.9189385332046727;

constexpr std::array kLgammaSeries = {0.08333333333333302,    -0.00277777777714881,  0.0007936505792475166,
                                      -0.0005952098662897389, 0.0008398890452701349, -0.0018485657084907699,
                                      0.004897400222972809,   -0.009270537961723677};
constexpr std::array kDigammaSeries = {0.08333333333333295,   -0.008333333332362195, 0.003968253547733588,
                                       -0.004166595597256864, 0.007569628806402783,  -0.020787300608348224,
                                       0.07392821575261915,   -0.25668496075487657,  0.5365319953712206};
constexpr std::array kTrigammaSeries = {0.16666666666666602,   -0.033333333331273224, 0.023809522705444276,
                                        -0.033333100716046025, 0.07573225216387833,   -0.25148975323529116,
                                        1.10065494211391,      -5.306347699957071,    21.252523060581012,
                                        -46.03858136940875};

// Within these, no product of factors or ratio of products overflows or underflows.
constexpr double kLeastGammaArgument = 1e-100;
constexpr double kMostGammaArgument = 1e50;

struct Raised {
  PPC_INLINE explicit Raised(Reals x) : z(x + 4), inverse(1 / z) {
    const Reals outer = x * (x + 3);
    factors = outer * (outer + 2);
    slope_of_log_factors = (outer + 1) * (4 * x + 6) / factors;
  }

  // What lgamma(z) has beyond Stirling's formula.
  [[nodiscard]] PPC_INLINE Reals remainder() const {
    return inverse * polynomial(kLgammaSeries, inverse * inverse);
  }
  // log z - digamma(x)
  [[nodiscard]] PPC_INLINE Reals shortfall() const {
    return inverse * (0.5 + inverse * polynomial(kDigammaSeries, inverse * inverse)) + slope_of_log_factors;
  }

  Reals z;
  Reals inverse;
  Reals factors;  // Gamma(z) / Gamma(x)
  Reals slope_of_log_factors;
};

PPC_INLINE WithSlope lgamma(Reals x) {
  const Raised raised(x);
  const Reals log_z = log(raised.z);
  const Reals stirling = (raised.z - 0.5) * (log_z - 1) + (raised.remainder() + (kHalfLogTwoPi - 0.5));
  return {stirling - log(raised.factors), log_z - raised.shortfall()};
}

PPC_INLINE Reals trigamma(Reals x) {
  const auto inverse_square = [](Reals y) { return 1 / (y * y); };
  const Reals t = 1 / (x + 4);
  const Reals at_raised = t + t * t * (0.5 + t * polynomial(kTrigammaSeries, t * t));
  return at_raised + inverse_square(x + 3) + inverse_square(x + 2) + inverse_square(x + 1) +
         inverse_square(x);
}

// lgamma(a + n) - lgamma(a), and its slopes in a and in n. Nothing cancels when a is huge.
PPC_INLINE std::array<Reals, 3> log_rising(Reals a, Reals n) {
  const Raised from(a);
  const Raised to(a + n);
  const Reals log_ratio = log1p(n * from.inverse);
  const Reals log_z = log(to.z);
  const Reals stirling = (from.z - 0.5) * log_ratio + n * (log_z - 1) + (to.remainder() - from.remainder());
  return {stirling - log(to.factors / from.factors), log_ratio + (from.shortfall() - to.shortfall()),
          log_z - to.shortfall()};
}

// lgamma(a + k) - lgamma(a) - lgamma(k + 1), and its slope in a. It rises from the larger of a and k.
PPC_INLINE WithSlope log_multisets(Reals a, Reals k) {
  const Mask is_from_a = k < a;
  const Reals smaller = select(is_from_a, k, a);
  const auto [rising, in_larger, in_smaller] = log_rising(select(is_from_a, a, k), smaller);
  const WithSlope log_gamma = lgamma(smaller);
  return {zero_unless(k > 0, rising - log_gamma.value - log(k)),
          select(is_from_a, in_larger, in_smaller - log_gamma.slope)};
}

}  // namespace ppc::PPC_LANES
