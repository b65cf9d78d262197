#include "math/stirling.h"

#include <array>
#include <ranges>

namespace ppc::dual {
namespace {

constexpr double kHalfLogTwoPi = 0.91893853320467274178;
// The coefficients of 1 / a, 1 / a^3, ... in Stirling's series (DLMF 5.11.1). From kSeriesFrom on, the next
// term is below 1e-17. Smaller arguments are first raised by Gamma(a + 1) = a Gamma(a).
constexpr std::array kStirlingSeries = {1.0 / 12,   -1.0 / 360,      1.0 / 1260, -1.0 / 1680,
                                        1.0 / 1188, -691.0 / 360360, 1.0 / 156};
constexpr double kSeriesFrom = 12;
// Within this of 0, log(1 + t) - t is summed as a series.
constexpr double kSmall = 0.25;

// The kernel at x = a: a log a - a - lgamma(a).
template <class Real>
Dual<Real> log_kernel_at_centre(Dual<Real> a) {
  Dual<Real> raised = a;
  Dual<Real> factors = 1;
  for (; raised.value < kSeriesFrom; raised = raised + 1) factors = factors * raised;
  const Dual<Real> inverse = 1 / raised;
  const Dual<Real> inverse_square = inverse * inverse;
  Dual<Real> series = 0;
  for (const Real coefficient : kStirlingSeries | std::views::reverse) {
    series = series * inverse_square + coefficient;
  }
  const Dual<Real> remainder = series * inverse + kHalfLogTwoPi;
  if (raised.value == a.value) return 0.5 * log(a) - remainder;
  return a * log(a) - (raised - 0.5) * log(raised) + (raised - a) + log(factors) - remainder;
}

}  // namespace

// With r = t / (2 + t), log(1 + t) is 2 (r + r^3 / 3 + r^5 / 5 + ...), and 2 r - t is -r t.
template <class Real>
Dual<Real> log1pmx(Dual<Real> t) {
  const Real slope = -t.slope * t.value / (1 + t.value);
  if (!(std::abs(t.value) < kSmall)) return {std::log1p(t.value) - t.value, slope};
  const Real r = t.value / (2 + t.value);
  Real sum = -r * t.value;
  Real power = 2 * r;
  for (int order = 3;; order += 2) {
    power *= r * r;
    const Real before = sum;
    sum += power / order;
    if (sum == before) return {sum, slope};
  }
}

template <class Real>
Dual<Real> log_gamma_kernel(Dual<Real> a, Dual<Real> excess, Dual<Real> log_x) {
  const bool is_near_centre = std::abs(excess.value) < kSmall * a.value;
  const Dual<Real> fall = is_near_centre ? a * log1pmx(excess / a) : a * (log_x - log(a)) - excess;
  return log_kernel_at_centre(a) + fall;
}

// A beta variable is the share of one gamma variable in the sum of two.
template <class Real>
Dual<Real> log_beta_kernel(Dual<Real> a, Dual<Real> b, Dual<Real> excess, Dual<Real> log_x,
                           Dual<Real> log_y) {
  const Dual<Real> log_total = log(a + b);
  return log_gamma_kernel(a, excess, log_total + log_x) + log_gamma_kernel(b, -excess, log_total + log_y) -
         log_kernel_at_centre(a + b);
}

template <class Real>
Dual<Real> log_rising(Dual<Real> a, Dual<Real> n) {
  // (1 + p)(1 + q) - 1, for factors that are known by how far they exceed 1.
  const auto compound = [](Dual<Real> p, Dual<Real> q) { return p + q + p * q; };
  Dual<Real> raising = 0;
  for (; a.value < kSeriesFrom; a = a + 1) raising = compound(raising, n / a);
  // A term c / a^k of the series changes by the share (a / (a + n))^k - 1.
  Dual<Real> change = -n / (a + n);
  const Dual<Real> change_of_square = compound(change, change);
  Dual<Real> power = 1 / a;
  const Dual<Real> inverse_square = power * power;
  Dual<Real> series = 0;
  for (const Real coefficient : kStirlingSeries) {
    series = series + coefficient * (power * change);
    power = power * inverse_square;
    change = compound(change, change_of_square);
  }
  return (a - 0.5) * log1p(n / a) + n * (log(a + n) - 1) + series - log1p(raising);
}

template Dual<double> log1pmx(Dual<double>);
template Dual<double> log_gamma_kernel(Dual<double>, Dual<double>, Dual<double>);
template Dual<double> log_beta_kernel(Dual<double>, Dual<double>, Dual<double>, Dual<double>, Dual<double>);
template Dual<double> log_rising(Dual<double>, Dual<double>);

template Wide log1pmx(Wide);
template Wide log_gamma_kernel(Wide, Wide, Wide);
template Wide log_beta_kernel(Wide, Wide, Wide, Wide, Wide);
template Wide log_rising(Wide, Wide);

}  // namespace ppc::dual
