// The beta kernel and the regularised incomplete beta function, in logs, with their derivatives.
// tail_methods.h says which method serves where.
#include <boost/math/special_functions/beta.hpp>
#include <utility>

#include "math/special_functions.h"
#include "math/stirling.h"
#include "math/tail_methods.h"

namespace ppc::dual {
namespace {

// The shapes, and a point x with y = 1 - x.
template <class Real>
struct BetaPoint {
  // The smaller of `at` and `rest` is taken as exact, unless it has underflowed.
  BetaPoint(double first, double second, double at, double rest, double log_odds, Along along)
      : a(seeded<Real>(first, along == Along::kFirstShape)),
        b(seeded<Real>(second, along == Along::kSecondShape)) {
    const double given = std::min(at, rest);
    const Real log_small = std::isnormal(given) ? std::log(static_cast<Real>(given)) : -std::abs(log_odds);
    const Real small = std::isnormal(given) ? given : std::exp(log_small);
    x = small;
    y = 1 - small;
    log_x = log_small;
    log_y = std::log1p(-small);
    if (rest < at) {
      std::swap(x, y);
      std::swap(log_x, log_y);
    }
    if (along != Along::kPosition) return;
    x.slope = x.value * y.value;
    y.slope = -x.slope;
    log_x.slope = y.value;
    log_y.slope = -x.value;
  }

  // The same point of 1 - X.
  [[nodiscard]] BetaPoint mirrored() const {
    BetaPoint other = *this;
    std::swap(other.a, other.b);
    std::swap(other.x, other.y);
    std::swap(other.log_x, other.log_y);
    return other;
  }

  // Positive above the mean.
  [[nodiscard]] Dual<Real> excess() const { return b * x - a * y; }
  [[nodiscard]] bool is_at_an_end() const { return std::isinf(log_x.value + log_y.value); }
  [[nodiscard]] Dual<Real> log_kernel() const {
    return is_at_an_end() ? Dual<Real>(-INFINITY) : log_beta_kernel(a, b, excess(), log_x, log_y);
  }

  Dual<Real> a, b;
  Dual<Real> x, y;
  Dual<Real> log_x, log_y;
};

// DLMF 8.17.7. Each term is a multiple of a, so a tiny upper tail keeps its digits.
template <class Real>
Dual<Real> log_lower_tail_by_series(const BetaPoint<Real>& at) {
  return at.a * at.log_x + log_rising(at.b, at.a) - log_rising<Real>(1, at.a) +
         log_power_series(at.a, [&](int n) { return (-at.b + n) * at.x; });
}

// For a point below the mean.
template <class Real>
Dual<Real> log_lower_tail(const BetaPoint<Real>& at) {
  const Dual<Real> a = at.a;
  const Dual<Real> b = at.b;
  const Dual<Real> x = at.x;
  const Dual<Real> shortfall = -at.excess();
  const Real sd = std::sqrt(a.value * b.value / (a.value + b.value));
  if (std::min(a.value, b.value) > kLeastQuadratureShape && shortfall.value < kCentre * sd) {
    // Over the points x (1 + w).
    const Dual<Real> odds = x / at.y;
    const Dual<Real> tilt = (shortfall + x - at.y) / at.y;
    const auto log_integrand = [&](Real w) {
      return (a - 1) * log1pmx<Real>(w) + (b - 1) * log1pmx(-w * odds) + w * tilt;
    };
    return at.log_kernel() - at.log_y + log_integral(-kQuadratureReach * sd / a.value, log_integrand);
  }
  // The fraction of DiDonato and Morris (1992), which subtracts no terms of the size of a or b.
  const Dual<Real> fraction = continued_fraction(a * (shortfall + 1) / (a + 1), [&](int n) {
    const Dual<Real> share = x / (a + (2 * n - 1));
    const Dual<Real> middle = n * ((b - n) * share);
    return FractionTerm<Real>{(a + (n - 1)) * (a + b + (n - 1)) * share * middle,
                              middle + n + (a + n) * (shortfall + 1 + n * (at.y + 1)) / (a + (2 * n + 1))};
  });
  return at.log_kernel() - log(fraction);
}

template <class Real>
Dual<Real> log_tail(const BetaPoint<Real>& at, bool upper) {
  if (std::isnan(at.a.value + at.b.value + at.log_x.value + at.log_y.value)) return {NAN, NAN};
  if (at.x.value > at.y.value) return log_tail(at.mirrored(), !upper);
  if (at.is_at_an_end()) return upper ? 0 : -INFINITY;
  if (at.a.value <= kLargestSeriesShape && at.b.value * at.x.value <= kLargestSeriesArgument) {
    const Dual<Real> lower = log_lower_tail_by_series(at);
    return upper ? log1mexp(lower) : lower;
  }
  const bool is_above_mean = at.excess().value > 0;
  const Dual<Real> far = log_lower_tail(is_above_mean ? at.mirrored() : at);
  return is_above_mean == upper ? far : log1mexp(far);
}

std::optional<double> moderate_log_tail(double a, double b, double x, double rest, bool upper) {
  if (rest < x) return moderate_log_tail(b, a, rest, x, !upper);
  if (!suits_boost(a) || !suits_boost(b) || !std::isnormal(x)) return std::nullopt;
  return log_tail_by_boost(upper, [=](bool above) {
    return above ? boost::math::ibetac(a, b, x, kBoostPolicy) : boost::math::ibeta(a, b, x, kBoostPolicy);
  });
}

double moderate_log_kernel(double a, double b, double x, double rest) {
  if (rest < x) return moderate_log_kernel(b, a, rest, x);
  const auto [small, large] = std::minmax(a, b);
  return a * std::log(x) + b * std::log1p(-x) - ppc_lgamma(small) + ppc_log_rising(large, small);
}

double tail_slope(double a, double b, double x, double rest, double log_odds, bool upper, Along along) {
  if (suits_boost(a) && suits_boost(b) && suits_doubles(std::min(a, b), std::min(x, rest))) {
    return log_tail<double>({a, b, x, rest, log_odds, along}, upper).slope;
  }
  return static_cast<double>(log_tail<long double>({a, b, x, rest, log_odds, along}, upper).slope);
}

// By Bayes's rule at any one chance x: binomial times prior over posterior. At the posterior mean no
// term is much larger than the result.
Wide log_beta_binomial(long double hits, long double misses, Wide a, Wide b) {
  const Wide after_hits = a + hits;
  const Wide after_misses = b + misses;
  const Wide log_x = -log1p(after_misses / after_hits);
  const Wide log_y = -log1p(after_hits / after_misses);
  const Wide excess = (hits * b - misses * a) / (after_hits + after_misses);
  const Wide binomial = hits == 0 || misses == 0
                            ? hits * log_x + misses * log_y
                            : log_beta_kernel<long double>(hits, misses, -excess, log_x, log_y) +
                                  std::log(1 / hits + 1 / misses);
  return binomial + log_beta_kernel(a, b, excess, log_x, log_y) -
         log_beta_kernel<long double>(after_hits, after_misses, 0, log_x, log_y);
}

}  // namespace

extern "C" {

double ppc_log_beta_kernel(double a, double b, double x, double rest, double log_odds) {
  return static_cast<double>(
      BetaPoint<long double>(a, b, x, rest, log_odds, Along::kNothing).log_kernel().value);
}

double ppc_log_beta_kernel_d1(double a, double b, double x, double rest, double log_odds) {
  return static_cast<double>(
      BetaPoint<long double>(a, b, x, rest, log_odds, Along::kFirstShape).log_kernel().slope);
}

double ppc_log_beta_kernel_d2(double a, double b, double x, double rest, double log_odds) {
  return static_cast<double>(
      BetaPoint<long double>(a, b, x, rest, log_odds, Along::kSecondShape).log_kernel().slope);
}

double ppc_log_beta_kernel_d5(double a, double b, double x, double rest, double log_odds) {
  return static_cast<double>(
      -BetaPoint<long double>(a, b, x, rest, log_odds, Along::kNothing).excess().value);
}

double ppc_log_beta_tail(double a, double b, double x, double rest, double log_odds, bool upper) {
  if (const auto moderate = moderate_log_tail(a, b, x, rest, upper)) return *moderate;
  return static_cast<double>(log_tail<long double>({a, b, x, rest, log_odds, Along::kNothing}, upper).value);
}

double ppc_log_beta_tail_d1(double a, double b, double x, double rest, double log_odds, bool upper) {
  return tail_slope(a, b, x, rest, log_odds, upper, Along::kFirstShape);
}

double ppc_log_beta_tail_d2(double a, double b, double x, double rest, double log_odds, bool upper) {
  return tail_slope(a, b, x, rest, log_odds, upper, Along::kSecondShape);
}

double ppc_log_beta_tail_d5(double a, double b, double x, double rest, double log_odds, bool upper) {
  const bool is_plain = suits_doubles(std::min(a, b), std::min(x, rest));
  if (const auto moderate = is_plain ? moderate_log_tail(a, b, x, rest, upper) : std::nullopt) {
    return (upper ? -1 : 1) * std::exp(moderate_log_kernel(a, b, x, rest) - *moderate);
  }
  return tail_slope(a, b, x, rest, log_odds, upper, Along::kPosition);
}

double ppc_log_beta_binomial(double hits, double misses, double a, double b) {
  return static_cast<double>(log_beta_binomial(hits, misses, a, b).value);
}

double ppc_log_beta_binomial_d3(double hits, double misses, double a, double b) {
  return static_cast<double>(
      log_beta_binomial(hits, misses, seeded<long double>(a, /*varies=*/true), b).slope);
}

double ppc_log_beta_binomial_d4(double hits, double misses, double a, double b) {
  return static_cast<double>(
      log_beta_binomial(hits, misses, a, seeded<long double>(b, /*varies=*/true)).slope);
}
}

}  // namespace ppc::dual
