#include "random/samplers.h"

#include <algorithm>
#include <boost/random/binomial_distribution.hpp>
#include <boost/random/poisson_distribution.hpp>
#include <cmath>
#include <limits>

namespace ppc {
namespace {

constexpr double kLeastPositive = std::numeric_limits<double>::min();

// Marsaglia and Tsang (2000), for a shape of at least 1.
double draw_large_gamma(Rng& rng, double shape) {
  const double d = shape - 1.0 / 3;
  const double c = 1 / std::sqrt(9 * d);
  for (;;) {
    const double z = rng.normal();
    const double root = 1 + c * z;
    if (root <= 0) continue;
    const double v = root * root * root;
    const double u = rng.uniform();
    if (u < 1 - 0.0331 * z * z * z * z || std::log(u) < 0.5 * z * z + d * (1 - v + std::log(v))) return d * v;
  }
}

}  // namespace

double draw_log_gamma(Rng& rng, double shape) {
  if (shape >= 1) return std::log(draw_large_gamma(rng, shape));
  const double raised = draw_large_gamma(rng, shape + 1);
  return std::log(raised) - rng.exponential() / shape;
}

double draw_gamma(Rng& rng, double shape) {
  if (shape == 1) return std::max(rng.exponential(), kLeastPositive);
  if (shape > 1) return draw_large_gamma(rng, shape);
  return std::max(std::exp(draw_log_gamma(rng, shape)), kLeastPositive);
}

double draw_beta(Rng& rng, double a, double b) {
  double odds_against = 0;
  if (a >= 1 && b >= 1) {
    const double first = draw_gamma(rng, a);
    odds_against = draw_gamma(rng, b) / first;
  } else {
    const double first = draw_log_gamma(rng, a);
    odds_against = std::exp(draw_log_gamma(rng, b) - first);
  }
  return std::clamp(1 / (1 + odds_against), kLeastPositive, 1 - 0x1p-53);
}

int64_t draw_poisson(Rng& rng, double rate) {
  return rate > 0 ? boost::random::poisson_distribution<int64_t, double>(rate)(rng) : 0;
}

int64_t draw_binomial(Rng& rng, int64_t trials, double p) {
  if (trials == 0 || p <= 0) return 0;
  if (p >= 1) return trials;
  // Boost raises 1 - p to a power, which loses a tiny p. The count is then Poisson to within p itself.
  if (p < 1e-9) return std::min(trials, draw_poisson(rng, static_cast<double>(trials) * p));
  return boost::random::binomial_distribution<int64_t, double>(trials, p)(rng);
}

int64_t draw_between(Rng& rng, int64_t lo, int64_t hi) {
  const uint64_t count = static_cast<uint64_t>(hi) - static_cast<uint64_t>(lo) + 1;
  return static_cast<int64_t>(static_cast<uint64_t>(lo) + (count == 0 ? rng() : rng.below(count)));
}

}  // namespace ppc
