// The gamma kernel and the regularised incomplete gamma function, in logs, with their derivatives.
// tail_methods.h says which method serves where.
#include <boost/math/special_functions/gamma.hpp>

#include "math/special_functions.h"
#include "math/stirling.h"
#include "math/tail_methods.h"

namespace ppc::dual {
namespace {

template <class Real>
struct GammaPoint {
  GammaPoint(double shape, double at, double log_at, Along along)
      : a(seeded<Real>(shape, along == Along::kFirstShape)),
        log_x(seeded<Real>(std::isnormal(at) ? std::log(static_cast<Real>(at)) : log_at,
                           along == Along::kPosition)) {
    const Real value = std::isnormal(at) ? at : std::exp(log_x.value);
    x = {value, value * log_x.slope};
  }

  [[nodiscard]] bool is_at_an_end() const { return std::isinf(log_x.value) || std::isinf(x.value); }
  [[nodiscard]] Dual<Real> log_kernel() const {
    return is_at_an_end() ? Dual<Real>(-INFINITY) : log_gamma_kernel(a, x - a, log_x);
  }

  Dual<Real> a;
  Dual<Real> log_x;
  Dual<Real> x;
};

// DLMF 8.7.1. Each term is a multiple of a, so a tiny upper tail keeps its digits.
template <class Real>
Dual<Real> log_lower_tail_by_series(const GammaPoint<Real>& at) {
  return at.a * at.log_x - log_rising<Real>(1, at.a) + log_power_series(at.a, [&](int) { return -at.x; });
}

// The tail away from the mean, divided by the kernel.
template <class Real>
Dual<Real> log_far_tail_ratio(Dual<Real> a, Dual<Real> x) {
  const Dual<Real> excess = x - a;
  const bool upper = excess.value >= 0;
  const Real sd = std::sqrt(a.value);
  if (a.value > kLeastQuadratureShape && std::abs(excess.value) < kCentre * sd) {
    // Over the points x (1 + w).
    const Real end = (upper ? kQuadratureReach : -kQuadratureReach) / sd;
    return log_integral(end, [&](Real w) { return (a - 1) * log1pmx<Real>(w) - w * (excess + 1); });
  }
  // Legendre's fraction, and its counterpart below the mean. Neither subtracts terms of the size of a.
  const auto above = [&](int n) { return FractionTerm<Real>{n * (a - n), excess + (2 * n + 1)}; };
  const auto below = [&](int n) { return FractionTerm<Real>{n * x, -excess + n}; };
  return -log(upper ? continued_fraction(excess + 1, above) : continued_fraction(-excess, below));
}

template <class Real>
Dual<Real> log_tail(const GammaPoint<Real>& at, bool upper) {
  if (std::isnan(at.a.value + at.log_x.value)) return {NAN, NAN};
  if (at.is_at_an_end()) return (at.log_x.value < 0) == upper ? 0 : -INFINITY;
  if (at.a.value <= kLargestSeriesShape && at.x.value <= kLargestSeriesArgument) {
    const Dual<Real> lower = log_lower_tail_by_series(at);
    return upper ? log1mexp(lower) : lower;
  }
  const Dual<Real> far = at.log_kernel() + log_far_tail_ratio(at.a, at.x);
  return (at.x.value >= at.a.value) == upper ? far : log1mexp(far);
}

std::optional<double> moderate_log_tail(double a, double x, bool upper) {
  if (!suits_boost(a) || !std::isnormal(x)) return std::nullopt;
  return log_tail_by_boost(upper, [=](bool above) {
    return above ? boost::math::gamma_q(a, x, kBoostPolicy) : boost::math::gamma_p(a, x, kBoostPolicy);
  });
}

double tail_slope(double a, double x, double log_x, bool upper, Along along) {
  if (suits_boost(a) && suits_doubles(a, x)) return log_tail<double>({a, x, log_x, along}, upper).slope;
  return static_cast<double>(log_tail<long double>({a, x, log_x, along}, upper).slope);
}

}  // namespace

extern "C" {

double ppc_log_gamma_kernel(double a, double x, double log_x) {
  return static_cast<double>(GammaPoint<long double>(a, x, log_x, Along::kNothing).log_kernel().value);
}

double ppc_log_gamma_kernel_d1(double a, double x, double log_x) {
  return static_cast<double>(GammaPoint<long double>(a, x, log_x, Along::kFirstShape).log_kernel().slope);
}

double ppc_log_gamma_kernel_d3(double a, double x, double) { return a - x; }

double ppc_log_gamma_tail(double a, double x, double log_x, bool upper) {
  if (const auto moderate = moderate_log_tail(a, x, upper)) return *moderate;
  return static_cast<double>(log_tail<long double>({a, x, log_x, Along::kNothing}, upper).value);
}

double ppc_log_gamma_tail_d1(double a, double x, double log_x, bool upper) {
  return tail_slope(a, x, log_x, upper, Along::kFirstShape);
}

double ppc_log_gamma_tail_d3(double a, double x, double log_x, bool upper) {
  if (const auto moderate = suits_doubles(a, x) ? moderate_log_tail(a, x, upper) : std::nullopt) {
    return (upper ? -1 : 1) * std::exp(a * std::log(x) - x - ppc_lgamma(a) - *moderate);
  }
  return tail_slope(a, x, log_x, upper, Along::kPosition);
}
}

}  // namespace ppc::dual
