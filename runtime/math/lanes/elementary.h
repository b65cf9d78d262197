// exp and log in lanes, over the ranges that the special functions need, by the reductions of Cody and Waite
// (1980). tests/grid/fit_polynomials.py made the coefficients in this folder.
//
//   exp(k log 2 + r) = 2^k (1 + r + r^2 P(r)),               |r| <= log(2) / 2
//   log(2^k (1 + f)) = k log 2 + f - s (f - s^2 Q(s^2)),     s = f / (2 + f),  1/2 <= (1 + f)^2 < 2
#pragma once

#include <numbers>

#include "math/lanes/reals.h"

namespace ppc::PPC_LANES {

constexpr int kFractionBits = 52;
constexpr double kExponentBias = 1023;
constexpr double kLog2High = 0x1.62e42fee00000p-1;  // Short enough for k times it to be exact.
constexpr double kLog2Low = 0x1.a39ef35793c76p-33;

constexpr std::array kExpSeries = {0.5000000000000001,     0.16666666666666669,    0.041666666666624164,
                                   0.008333333333330065,   0.0013888888917196719,  0.00019841269863040545,
                                   2.4801521322368692e-05, 2.7557268480310024e-06, 2.7620075879983367e-07,
                                   2.5100375832561234e-08};
constexpr std::array kLogSeries = {0.666666666666667,  0.39999999999899505, 0.28571428625975487,
                                   0.2222221113479508, 0.18182889125261723, 0.15331721600556042,
                                   0.14616449685043406};

// scale * (1 + excess), where the scale is a power of two.
struct Exponential {
  [[nodiscard]] PPC_INLINE Reals value() const { return scale * excess + scale; }
  [[nodiscard]] PPC_INLINE Reals one_minus() const { return (1 - scale) - scale * excess; }

  Reals scale;
  Reals excess;
};

// For x <= 0. What would be subnormal is 0.
PPC_INLINE Exponential decay(Reals x) {
  constexpr double kLeast = -708;
  constexpr double kRounder = 0x1.8p52 + kExponentBias;  // Adding it leaves 2^k's exponent in the low bits.
  const Reals shifted = x * std::numbers::log2e + kRounder;
  const Reals k = shifted - kRounder;
  const Reals r = (x - k * kLog2High) - k * kLog2Low;
  const Mask is_normal = x >= kLeast;
  return {zero_unless(is_normal, from_bits(bits_of(shifted) << kFractionBits)),
          zero_unless(is_normal, r * r * polynomial(kExpSeries, r) + r)};
}

// The bits of 2^k, for a positive normal x = 2^k (1 + f).
PPC_INLINE Bits nearest_power(Reals x) {
  return (bits_of(x) + (bits_of(1) - bits_of(std::numbers::sqrt2 / 2))) & bits_of(__builtin_inf());
}

PPC_INLINE Reals log_of_parts(Bits power, Reals f) {
  constexpr double kUnitSpacing = 0x1p52;  // Its low bits count whole numbers.
  const Reals k =
      from_bits((power >> kFractionBits) | bits_of(kUnitSpacing)) - (kUnitSpacing + kExponentBias);
  const Reals s = f / (2 + f);
  const Reals square = s * s;
  return k * std::numbers::ln2 + (f - s * (f - square * polynomial(kLogSeries, square)));
}

// For a positive normal x.
PPC_INLINE Reals log(Reals x) {
  const Bits power = nearest_power(x);
  return log_of_parts(power, from_bits(bits_of(x) - power + bits_of(1)) - 1);
}

// For -1 < x < 1e300. It finds f from x, so nothing is lost in 1 + x.
PPC_INLINE Reals log1p(Reals x) {
  const Bits power = nearest_power(1 + x);
  const Reals inverse = from_bits((bits_of(1) << 1) - power);
  return log_of_parts(power, x * inverse + (inverse - 1));
}

struct WithSlope {
  Reals value;
  Reals slope;
};

// log(1 - exp(x)), for x < -1e-300.
PPC_INLINE WithSlope log1mexp(Reals x) {
  const Exponential power = decay(x);
  const Reals rest = power.one_minus();
  const Reals inverse = 1 / rest;
  const Reals lost_in_rest = zero_unless(rest > 0.5, (1 - rest) - power.value());
  return {log(rest) + lost_in_rest * inverse, -power.value() * inverse};
}

}  // namespace ppc::PPC_LANES
