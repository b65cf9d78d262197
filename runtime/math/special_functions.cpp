#include "math/special_functions.h"

#include <array>
#include <bit>
#include <boost/math/special_functions/digamma.hpp>
#include <boost/math/special_functions/trigamma.hpp>
#include <cmath>
#include <cstdint>
#include <numbers>
#include <numeric>

#include "math/boost_policy.h"

namespace {

constexpr double kHalfLogTwoPi = 0.9189385332046727;
constexpr double kStirlingFrom = 50;
constexpr double kStirlingUpTo = 1e300;  // Beyond this x log x may overflow.

double reentrant_lgamma(double x) {
  int sign = 0;
  return lgamma_r(x, &sign);
}

// lgamma(x) less Stirling's approximation.
double stirling_remainder(double x) {
  const double inverse_square = 1 / (x * x);
  return (1.0 / 12 - inverse_square * (1.0 / 360 - inverse_square * (1.0 / 1260 - inverse_square / 1680))) /
         x;
}

double stirling_remainder_slope(double x) {
  const double inverse_square = 1 / (x * x);
  return -inverse_square *
         (1.0 / 12 - inverse_square * (1.0 / 120 - inverse_square * (1.0 / 252 - inverse_square / 240)));
}

// Numbers the doubles in their order, so that a bisection on these takes at most 64 steps.
int64_t to_ordered_bits(double x) {
  const auto bits = std::bit_cast<int64_t>(x);
  return bits < 0 ? INT64_MIN - bits : bits;
}

}  // namespace

double ppc_lgamma(double x) {
  constexpr int kTabulated = 256;
  static const auto log_factorials = [] {
    std::array<double, kTabulated> table{};
    for (int i = 0; i < kTabulated; ++i) table[i] = reentrant_lgamma(i + 1);
    return table;
  }();
  if (x >= 1 && x <= kTabulated && x == static_cast<int>(x)) return log_factorials[static_cast<int>(x) - 1];
  if (x >= kStirlingFrom && x < kStirlingUpTo) {
    return (x - 0.5) * std::log(x) - x + kHalfLogTwoPi + stirling_remainder(x);
  }
  return reentrant_lgamma(x);
}

double ppc_digamma(double x) {
  return std::isfinite(x) ? boost::math::digamma(x, ppc::kBoostPolicy) : std::log(x);
}

double ppc_trigamma(double x) {
  return std::isfinite(x) ? boost::math::trigamma(x, ppc::kBoostPolicy) : 1 / std::sqrt(x);
}

double ppc_rare(double x) { return x; }

double ppc_rare_d1(double) { return 1; }

// Maechler (2012), "Accurately computing log(1 - exp(-|a|))".
double ppc_log1mexp(double x) {
  return x > -std::numbers::ln2 ? std::log(-std::expm1(x)) : std::log1p(-std::exp(x));
}

double ppc_log1mexp_d1(double x) { return -1 / std::expm1(0 - x); }

double ppc_normal_cdf(double z) { return 0.5 * std::erfc(-z / std::numbers::sqrt2); }

double ppc_normal_cdf_d1(double z) { return std::exp(-0.5 * z * z - kHalfLogTwoPi); }

double ppc_log_normal_cdf(double z) {
  constexpr double kUnderflowOfErfc = -35;
  if (z > 0) return std::log1p(-0.5 * std::erfc(z / std::numbers::sqrt2));
  if (z > kUnderflowOfErfc) return std::log(0.5 * std::erfc(-z / std::numbers::sqrt2));
  // The asymptotic series of Mills's ratio (DLMF 7.12.1).
  const double w = 1 / (z * z);
  const double series = w * (-1 + w * (3 + w * (-15 + w * (105 - 945 * w))));
  return -0.5 * z * z - kHalfLogTwoPi - std::log(-z) + std::log1p(series);
}

double ppc_log_normal_cdf_d1(double z) {
  // Below this the density and the cdf each lose digits, and Laplace's fraction (DLMF 7.9.1) needs few terms.
  constexpr double kFractionBelow = -10;
  constexpr int kTerms = 16;
  if (!(z < kFractionBelow)) return ppc_normal_cdf_d1(z) / ppc_normal_cdf(z);
  double ratio = -z;
  for (int n = kTerms; n > 0; --n) ratio = n / ratio - z;
  return ratio;
}

double ppc_log_rising(double a, double n) {
  if (a < kStirlingFrom) return ppc_lgamma(a + n) - ppc_lgamma(a);
  return (a - 0.5) * std::log1p(n / a) + n * (std::log(a + n) - 1) + stirling_remainder(a + n) -
         stirling_remainder(a);
}

double ppc_log_rising_d1(double a, double n) {
  if (a < kStirlingFrom) return ppc_digamma(a + n) - ppc_digamma(a);
  return std::log1p(n / a) + 0.5 * (n / (a + n)) / a + stirling_remainder_slope(a + n) -
         stirling_remainder_slope(a);
}

double ppc_log_rising_d2(double a, double n) { return ppc_digamma(a + n); }

double ppc_log_multisets(double a, double k) {
  if (k < a || k < kStirlingFrom) return ppc_log_rising(a, k) - ppc_lgamma(k + 1);
  return ppc_log_rising(k, a) - ppc_lgamma(a) - std::log(k);
}

double ppc_log_multisets_d1(double a, double k) { return ppc_log_rising_d1(a, k); }

double ppc_midpoint(double lo, double hi) {
  const int64_t middle = std::midpoint(to_ordered_bits(lo), to_ordered_bits(hi));
  return std::bit_cast<double>(middle < 0 ? INT64_MIN - middle : middle);
}
