// The standard normal cdf and its log, in lanes. For t = |z|, the smaller tail is
//
//   exp(-t^2 / 2) P(u) / (t + 5),     u = (t - 5) / (t + 5),
//
// where one polynomial serves for all t. The change of variable is that of Shepherd and Laframboise (1981).
#pragma once

#include "math/lanes/elementary.h"

namespace ppc::PPC_LANES {

constexpr double kNormalPivot = 5;
constexpr double kNormalPeak = std::numbers::inv_sqrtpi / std::numbers::sqrt2;
constexpr double kMostNormalArgument = 1e150;

constexpr std::array kNormalSeries = {
    0.769193049750063,      -0.6653825028900577,   0.4953056159699768,      -0.3135331566712138,
    0.16502036617034282,    -0.06911863870881432,  0.020795066800941616,    -0.00299337673822322,
    -0.0007978694094808063, 0.00054489883090093,   -5.9375673286488655e-05, -4.976177118979218e-05,
    1.6681099115863468e-05, 3.977912640593242e-06, -2.769337871043854e-06,  -3.310698071526862e-07,
    4.340262594829775e-07,  3.581840051543223e-08, -6.782555313291156e-08,  -5.015649939857857e-09,
    9.446827519677366e-09,  5.037302126379857e-10, -8.166192624428987e-10};

// The smaller tail over exp(-z^2 / 2).
PPC_INLINE Reals scaled_normal_tail(Reals z) {
  const Reals inverse = 1 / (abs(z) + kNormalPivot);
  return polynomial(kNormalSeries, (abs(z) - kNormalPivot) * inverse) * inverse;
}

PPC_INLINE WithSlope normal_cdf(Reals z) {
  const Reals fall = decay(-0.5 * z * z).value();
  const Reals smaller = fall * scaled_normal_tail(z);
  return {select(z < 0, smaller, 1 - smaller), kNormalPeak * fall};
}

// Below zero, exp(-z^2 / 2) is left out of the cdf and the density, so neither underflows.
PPC_INLINE WithSlope log_normal_cdf(Reals z) {
  const Mask is_below = z < 0;
  const Reals log_fall = -0.5 * z * z;
  const Reals fall = decay(log_fall).value();
  const Reals tail = scaled_normal_tail(z);
  const Reals above = fall * tail;
  const Reals cdf = select(is_below, tail, 1 - above);
  const Reals inverse = 1 / cdf;
  const Reals lost_in_cdf = (1 - cdf) - above;
  return {log(cdf) + select(is_below, log_fall, lost_in_cdf * inverse),
          select(is_below, kNormalPeak, kNormalPeak * fall) * inverse};
}

}  // namespace ppc::PPC_LANES
