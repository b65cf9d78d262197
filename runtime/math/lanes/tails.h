// The logs of the regularised incomplete gamma and beta functions at moderate shapes, in lanes. One tail is
// the kernel over a continued fraction, and the other is its complement:
//
//   gamma, below:  a - a x / (a + 1 + x - (a + 1) x / (a + 2 + x - ...))       the series DLMF 8.7.1
//   gamma, above:  x - a + 1 + 1 (a - 1) / (x - a + 3 + 2 (a - 2) / ...)       Legendre's
//   beta, below:   a - a (a + b) x / (a + 1 + 1 (b - 1) x / (a + 2 - ...))     DLMF 8.17.22
//
// Each lane chooses its own terms, and all step together by the forward recurrence (DLMF 1.12.5), which needs
// no division. The slopes in the shapes are carried beside the values.
#pragma once

#include "math/lanes/gamma.h"

namespace ppc::PPC_LANES {

// Outside these, a complement or the kernel would lose more than about five digits, or terms would overflow.
constexpr double kLeastShape = 0.01;
constexpr double kMostShape = 1000;
constexpr double kLeastPoint = 1e-100;
constexpr double kMostPoint = 1e30;

template <size_t kSlopes>
struct Jet {
  Reals value;
  std::array<Reals, kSlopes> slopes = {};
};

// As many of the slopes as are wanted.
template <size_t kSlopes>
PPC_INLINE Jet<kSlopes> jet(Reals value, Reals first_slope, Reals second_slope = 0) {
  Jet<kSlopes> made{value};
  if constexpr (kSlopes > 0) made.slopes[0] = first_slope;
  if constexpr (kSlopes > 1) made.slopes[1] = second_slope;
  return made;
}

template <size_t kSlopes>
struct FractionTerm {
  Jet<kSlopes> numerator;
  Jet<kSlopes> denominator;
};

// The last two numerators of a fraction's convergents, or the last two denominators.
template <size_t kSlopes>
struct Recurrence {
  PPC_INLINE void step(const FractionTerm<kSlopes>& term) {
    const auto& [a, b] = term;
    Jet<kSlopes> next{a.value * before.value + b.value * last.value};
#pragma GCC unroll 2
    for (size_t k = 0; k != kSlopes; ++k) {
      next.slopes[k] = a.slopes[k] * before.value + a.value * before.slopes[k] + b.slopes[k] * last.value +
                       b.value * last.slopes[k];
    }
    before = last;
    last = next;
  }

  PPC_INLINE void scale(Reals factor) {
    before.value = before.value * factor;
    last.value = last.value * factor;
#pragma GCC unroll 2
    for (size_t k = 0; k != kSlopes; ++k) {
      before.slopes[k] = before.slopes[k] * factor;
      last.slopes[k] = last.slopes[k] * factor;
    }
  }

  Jet<kSlopes> before;
  Jet<kSlopes> last;
};

// The fraction, with the slopes of its log. It is NaN in lanes that are not wanted, or that do not settle.
// `terms(m)` gives the terms 2 m + 1 and 2 m + 2.
template <size_t kSlopes, class Terms>
PPC_INLINE Jet<kSlopes> continued_fraction(Mask wanted, Jet<kSlopes> first, Terms terms) {
  constexpr int kMostPairs = 200;
  constexpr double kTolerance = 1e-14;
  Recurrence<kSlopes> top{{1}, first};
  Recurrence<kSlopes> bottom{{0}, {1}};
  Jet<kSlopes> found;
  Mask pending = wanted;
  for (int m = 0; m < kMostPairs && any(pending); ++m) {
    const auto [odd, even] = terms(m);
    top.step(odd);
    bottom.step(odd);
    top.step(even);
    bottom.step(even);
    if (m % 2 == 0) continue;
    const Reals factor = 1 / bottom.last.value;
    top.scale(factor);
    bottom.scale(factor);
    const Reals size = abs(top.last.value);
    Mask settled = abs(top.last.value - found.value) <= kTolerance * size;
    found.value = top.last.value;
#pragma GCC unroll 2
    for (size_t k = 0; k != kSlopes; ++k) {
      const Reals slope = top.last.slopes[k] - found.value * bottom.last.slopes[k];
      settled = settled & (abs(slope - found.slopes[k]) <= kTolerance * (size + abs(slope)));
      found.slopes[k] = slope;
    }
    pending = pending & ~settled;
  }
  found.value = nan_unless(wanted & ~pending & (found.value > 0), found.value);
  for (Reals& slope : found.slopes) slope = slope / found.value;
  return found;
}

// The log of the tail that is asked for, and its slope in the log of the tail that the fraction gives.
PPC_INLINE WithSlope asked_tail(Mask is_direct, Reals log_kernel, Reals fraction) {
  const Reals direct = log_kernel - log(fraction);
  const WithSlope complement = log1mexp(direct);
  const Mask is_sound = is_number(fraction) & (direct < -kLeastPoint);
  return {nan_unless(is_sound, select(is_direct, direct, complement.value)),
          select(is_direct, 1, complement.slope)};
}

// The value, and its slopes in a and in log x. The first slope is 0 unless kSlopes is 1.
template <size_t kSlopes>
PPC_INLINE std::array<Reals, 3> log_gamma_tail(Reals a, Reals x, Mask upper) {
  constexpr double kLeastExcessAbove = 3;  // Legendre's fraction is slow for a small x.
  const Mask is_above = x - a > kLeastExcessAbove;
  const Reals sign = select(is_above, -1, 1);
  const auto term = [&](double n) {
    return FractionTerm<kSlopes>{
        jet<kSlopes>(select(is_above, n * (a - n), (1 - n - a) * x), select(is_above, n, -x)),
        jet<kSlopes>(select(is_above, (x - a) + (2 * n + 1), (x + a) + n), sign)};
  };
  const Jet<kSlopes> fraction =
      continued_fraction(is_between(a, kLeastShape, kMostShape) & is_between(x, kLeastPoint, kMostPoint),
                         jet<kSlopes>(select(is_above, (x - a) + 1, a), sign),
                         [&](double m) { return std::array{term(2 * m + 1), term(2 * m + 2)}; });
  const Reals log_x = log(x);
  const WithSlope log_gamma = lgamma(a);
  const WithSlope tail = asked_tail(~(is_above ^ upper), a * log_x - x - log_gamma.value, fraction.value);
  Reals in_shape = 0;
  if constexpr (kSlopes > 0) in_shape = tail.slope * (log_x - log_gamma.slope - fraction.slopes[0]);
  return {tail.value, in_shape, tail.slope * sign * fraction.value};
}

// The lower tail's fraction, for a point that is not far above the mean.
template <size_t kSlopes>
PPC_INLINE Jet<kSlopes> beta_fraction(Mask wanted, Reals a, Reals b, Reals x) {
  return continued_fraction(wanted, jet<kSlopes>(a, 1), [&](double m) {
    const Reals fall = -(a + m) * x;
    const Reals total = a + b + m;
    const Reals rise = (m + 1) * x;
    return std::array{
        FractionTerm<kSlopes>{jet<kSlopes>(fall * total, fall - total * x, fall),
                              jet<kSlopes>(a + (2 * m + 1), 1)},
        FractionTerm<kSlopes>{jet<kSlopes>(rise * (b - (m + 1)), 0, rise), jet<kSlopes>(a + (2 * m + 2), 1)}};
  });
}

// The value, and its slopes in a, in b and in the log odds. The first two are 0 unless kSlopes is 2.
template <size_t kSlopes>
PPC_INLINE std::array<Reals, 4> log_beta_tail(Reals a, Reals b, Reals x, Reals rest, Mask upper) {
  const Mask is_moderate = is_between(a, kLeastShape, kMostShape) & is_between(b, kLeastShape, kMostShape) &
                           (x >= kLeastPoint) & (rest >= kLeastPoint);
  // The upper tail is the lower one of 1 - X.
  const Mask is_above = x * (b + 1) > rest * (a + 1);
  const Reals p = select(is_above, b, a);
  const Reals q = select(is_above, a, b);
  const Reals at = select(is_above, rest, x);
  const Jet<kSlopes> fraction = beta_fraction<kSlopes>(is_moderate, p, q, at);
  const Reals log_at = log(at);
  const Reals log_rest = log(select(is_above, x, rest));
  const WithSlope gamma_p = lgamma(p);
  const WithSlope gamma_q = lgamma(q);
  const WithSlope gamma_sum = lgamma(p + q);
  const Reals log_kernel = p * log_at + q * log_rest + (gamma_sum.value - gamma_p.value - gamma_q.value);
  const WithSlope tail = asked_tail(~(is_above ^ upper), log_kernel, fraction.value);
  Reals in_p = 0;
  Reals in_q = 0;
  if constexpr (kSlopes > 0) {
    in_p = tail.slope * (log_at + (gamma_sum.slope - gamma_p.slope) - fraction.slopes[0]);
    in_q = tail.slope * (log_rest + (gamma_sum.slope - gamma_q.slope) - fraction.slopes[1]);
  }
  return {tail.value, select(is_above, in_q, in_p), select(is_above, in_p, in_q),
          tail.slope * select(is_above, -fraction.value, fraction.value)};
}

}  // namespace ppc::PPC_LANES
