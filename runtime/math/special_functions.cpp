#include "math/special_functions.h"

#include <algorithm>
#include <array>
#include <bit>
#include <boost/math/special_functions/beta.hpp>
#include <boost/math/special_functions/digamma.hpp>
#include <boost/math/special_functions/gamma.hpp>
#include <boost/math/special_functions/trigamma.hpp>
#include <boost/math/tools/fraction.hpp>
#include <cmath>
#include <cstdint>
#include <limits>
#include <numbers>
#include <numeric>
#include <utility>

namespace {

namespace policies = boost::math::policies;

// Nothing may throw through a compiled model, and long double costs several times as much.
constexpr policies::policy<
    policies::promote_double<false>, policies::domain_error<policies::ignore_error>,
    policies::pole_error<policies::ignore_error>, policies::overflow_error<policies::ignore_error>,
    policies::evaluation_error<policies::ignore_error>, policies::rounding_error<policies::ignore_error>>
    kPolicy;

constexpr double kInfinity = std::numeric_limits<double>::infinity();
constexpr double kHalfLogTwoPi = 0.9189385332046727;
// Below this a probability is computed again in logs, before it underflows.
constexpr double kTiny = 1e-280;
constexpr double kStirlingFrom = 50;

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

// b(0) + a(1) / (b(1) + a(2) / (b(2) + ...)), where `term(n)` gives the pair.
template <class Term>
double continued_fraction(Term term) {
  struct Terms {
    using result_type = std::pair<double, double>;
    result_type operator()() { return term(n++); }
    Term term;
    double n = 0;
  } terms{term};
  boost::uintmax_t most_terms = 100000;
  return boost::math::tools::continued_fraction_b(terms, std::numeric_limits<double>::epsilon(), most_terms);
}

double log_gamma_kernel(double a, double x) { return a * std::log(x) - x - ppc_lgamma(a); }

// DLMF 8.9.1 and 8.9.2, each of which converges fast in its own far tail.
double far_log_gamma_tail(double a, double x, bool upper) {
  const double fraction =
      upper ? continued_fraction([=](double n) { return std::pair(n * (a - n), x - a + 1 + 2 * n); })
            : continued_fraction([=](double n) {
                const double half = std::floor(n / 2);
                return std::pair(n == 2 * half ? half * x : -(a + half) * x, a + n);
              });
  return log_gamma_kernel(a, x) - std::log(fraction);
}

double log_beta_kernel(double a, double b, double x, double rest) {
  const double log_x = x < rest ? std::log(x) : std::log1p(-rest);
  const double log_rest = x < rest ? std::log1p(-x) : std::log(rest);
  const auto [small, large] = std::minmax(a, b);
  return a * log_x + b * log_rest - ppc_lgamma(small) + ppc_log_rising(large, small);
}

// DLMF 8.17.22.
double far_log_beta_tail(double a, double b, double x, double rest) {
  const double fraction = continued_fraction([=](double n) {
    const double m = std::floor(n / 2);
    const double numerator = n == 2 * m ? m * (b - m) : -(a + m) * (a + b + m);
    return std::pair(n == 0 ? 0 : numerator * x / ((a + n - 1) * (a + n)), 1.0);
  });
  return log_beta_kernel(a, b, x, rest) - std::log(a * fraction);
}

double beta_below(double a, double b, double x, double rest) {
  return x < rest ? boost::math::ibeta(a, b, x, kPolicy) : boost::math::ibetac(b, a, rest, kPolicy);
}

// The tails have no closed derivative in a shape. Five points on the scale over which they change give
// about ten digits.
template <class Function>
double shape_derivative(double shape, Function f) {
  const double h = 2e-3 * std::min(shape, std::sqrt(shape));
  const double derivative =
      (8 * (f(shape + h) - f(shape - h)) - (f(shape + 2 * h) - f(shape - 2 * h))) / (12 * h);
  return std::isfinite(derivative) ? derivative : 0;
}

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
  if (x >= kStirlingFrom && x < 1e300)
    return (x - 0.5) * std::log(x) - x + kHalfLogTwoPi + stirling_remainder(x);
  return reentrant_lgamma(x);
}

double ppc_digamma(double x) { return std::isfinite(x) ? boost::math::digamma(x, kPolicy) : std::log(x); }

double ppc_trigamma(double x) {
  return std::isfinite(x) ? boost::math::trigamma(x, kPolicy) : 1 / std::sqrt(x);
}

double ppc_log_normal_cdf(double z) {
  if (z > 0) return std::log1p(-0.5 * std::erfc(z / std::numbers::sqrt2));
  if (z > -35) return std::log(0.5 * std::erfc(-z / std::numbers::sqrt2));
  // The asymptotic series of Mills's ratio.
  const double w = 1 / (z * z);
  const double series = w * (-1 + w * (3 + w * (-15 + w * (105 - 945 * w))));
  return -0.5 * z * z - kHalfLogTwoPi - std::log(-z) + std::log1p(series);
}

double ppc_log_normal_cdf_d1(double z) {
  if (z < -1000) return -z - 1 / z + 2 / (z * z * z);
  return std::exp(-0.5 * z * z - kHalfLogTwoPi - ppc_log_normal_cdf(z));
}

double ppc_log_gamma_tail(double a, double x, bool upper) {
  if (std::isnan(a + x)) return a + x;
  if (x <= 0 || x == kInfinity) return (x <= 0) == upper ? 0 : -kInfinity;
  const auto tail = [=](bool above) {
    return above ? boost::math::gamma_q(a, x, kPolicy) : boost::math::gamma_p(a, x, kPolicy);
  };
  const double p = tail(upper);
  if (p > 0.99) return std::log1p(-tail(!upper));
  return p > kTiny ? std::log(p) : far_log_gamma_tail(a, x, upper);
}

double ppc_log_gamma_tail_d1(double a, double x, bool upper) {
  return shape_derivative(a, [=](double shape) { return ppc_log_gamma_tail(shape, x, upper); });
}

double ppc_log_gamma_tail_d2(double a, double x, bool upper) {
  if (x <= 0 || x == kInfinity) return 0;
  const double ratio = std::exp(log_gamma_kernel(a, x) - ppc_log_gamma_tail(a, x, upper)) / x;
  return upper ? -ratio : ratio;
}

double ppc_log_beta_tail(double a, double b, double x, double rest, bool upper) {
  if (upper) return ppc_log_beta_tail(b, a, rest, x, false);
  if (std::isnan(a + b + x)) return a + b + x;
  if (x <= 0 || rest <= 0) return x <= 0 ? -kInfinity : 0;
  const double p = beta_below(a, b, x, rest);
  if (p > 0.99) return std::log1p(-beta_below(b, a, rest, x));
  return p > kTiny ? std::log(p) : far_log_beta_tail(a, b, x, rest);
}

double ppc_log_beta_tail_d1(double a, double b, double x, double rest, bool upper) {
  return shape_derivative(a, [=](double shape) { return ppc_log_beta_tail(shape, b, x, rest, upper); });
}

double ppc_log_beta_tail_d2(double a, double b, double x, double rest, bool upper) {
  return shape_derivative(b, [=](double shape) { return ppc_log_beta_tail(a, shape, x, rest, upper); });
}

double ppc_log_beta_tail_d3(double a, double b, double x, double rest, bool upper) {
  if (x <= 0 || rest <= 0) return 0;
  const double ratio =
      std::exp(log_beta_kernel(a, b, x, rest) - ppc_log_beta_tail(a, b, x, rest, upper)) / (x * rest);
  return upper ? -ratio : ratio;
}

double ppc_log_rising(double a, double n) {
  if (a < kStirlingFrom) return ppc_lgamma(a + n) - ppc_lgamma(a);
  return (a - 0.5) * std::log1p(n / a) + n * (std::log(a + n) - 1) + stirling_remainder(a + n) -
         stirling_remainder(a);
}

double ppc_log_rising_d1(double a, double n) {
  if (a < 1e5) return ppc_digamma(a + n) - ppc_digamma(a);
  return std::log1p(n / a) + 0.5 * n / (a * (a + n));
}

double ppc_log_rising_d2(double a, double n) { return ppc_digamma(a + n); }

double ppc_midpoint(double lo, double hi) {
  const int64_t middle = std::midpoint(to_ordered_bits(lo), to_ordered_bits(hi));
  return std::bit_cast<double>(middle < 0 ? INT64_MIN - middle : middle);
}
