#include "random/samplers.h"

#include <algorithm>
#include <boost/random/binomial_distribution.hpp>
#include <boost/random/poisson_distribution.hpp>
#include <cmath>
#include <limits>

#include "math/stirling.h"

namespace ppc {
namespace {

constexpr double kLeastPositive = std::numeric_limits<double>::min();
constexpr double kLargestBelowOne = 1 - 0x1p-53;
constexpr double kLargest = std::numeric_limits<double>::max();
// The usual acceptance tests subtract logs of about the size of the shape or count, so past this they
// would be wrong by more than 1e-7.
constexpr double kHuge = 1e9;

// The log of the gamma density over Marsaglia and Tsang's envelope, at d (1 + t)^3.
double log_acceptance(double d, double z, double t) {
  if (d > kHuge) return d * (3 * dual::log1pmx<double>(t).value + t * t * (1.5 - t));
  const double v = (1 + t) * (1 + t) * (1 + t);
  return 0.5 * z * z + d * (1 - v + std::log(v));
}

// Marsaglia and Tsang (2000), for a shape of at least 1.
double draw_large_gamma(Rng& rng, double shape) {
  const double d = shape - 1.0 / 3;
  const double c = 1 / (3 * std::sqrt(d));
  for (;;) {
    const double z = rng.normal();
    const double root = 1 + c * z;
    if (root <= 0) continue;
    const double v = root * root * root;
    const double u = rng.uniform();
    constexpr double kSqueeze = 0.0331;  // Accepts most draws without a logarithm.
    if (u < 1 - kSqueeze * z * z * z * z || std::log(u) < log_acceptance(d, z, c * z)) return d * v;
  }
}

}  // namespace

double draw_log_gamma(Rng& rng, double shape) {
  if (shape >= 1) return std::log(draw_large_gamma(rng, shape));
  const double raised = draw_large_gamma(rng, shape + 1);
  return std::log(raised) - rng.exponential() / shape;
}

double draw_gamma(Rng& rng, double shape, double rate) {
  double x = 0;
  if (shape >= 1) {
    x = (shape == 1 ? rng.exponential() : draw_large_gamma(rng, shape)) / rate;
  } else {
    const double log_x = draw_log_gamma(rng, shape);
    x = std::exp(log_x);
    x = std::isnormal(x) ? x / rate : std::exp(log_x - std::log(rate));
  }
  return std::clamp(x, kLeastPositive, kLargest);
}

double draw_student(Rng& rng, double df) {
  const double z = rng.normal();
  const double half = df / 2;
  if (half >= 1) return z / std::sqrt(draw_gamma(rng, half, half));
  return z * std::exp((std::log(half) - draw_log_gamma(rng, half)) / 2);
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
  return std::clamp(1 / (1 + odds_against), kLeastPositive, kLargestBelowOne);
}

// A huge count is split at an order statistic, which is exact and leaves a mean of about the square root
// (Ahrens and Dieter 1974). Here it is the time of the n-th event of a Poisson process.
int64_t draw_poisson(Rng& rng, double rate) {
  if (rate <= kHuge) return rate > 0 ? boost::random::poisson_distribution<int64_t, double>(rate)(rng) : 0;
  const auto events = static_cast<int64_t>(rate);
  const double time = draw_gamma(rng, static_cast<double>(events));
  if (time <= rate) return events + draw_poisson(rng, rate - time);
  return events - 1 - draw_binomial(rng, events - 1, (time - rate) / time);
}

int64_t draw_binomial(Rng& rng, int64_t trials, double p) {
  if (trials == 0 || p <= 0) return 0;
  if (p >= 1) return trials;
  const auto n = static_cast<double>(trials);
  // Boost raises 1 - p to a power, which loses a tiny p. The count is then Poisson to within p itself.
  if (p < 1 / kHuge) return std::min(trials, draw_poisson(rng, n * p));
  if (n <= kHuge) return boost::random::binomial_distribution<int64_t, double>(trials, p)(rng);
  if (p > 0.5) return trials - draw_binomial(rng, trials, 1 - p);
  // Of the trials' uniform numbers, the one of this rank.
  const int64_t rank = static_cast<int64_t>(n * p) + 1;
  const double level = draw_beta(rng, static_cast<double>(rank), static_cast<double>(trials - rank + 1));
  if (level <= p) return rank + draw_binomial(rng, trials - rank, (p - level) / (1 - level));
  return rank - 1 - draw_binomial(rng, rank - 1, (level - p) / level);
}

int64_t draw_between(Rng& rng, int64_t lo, int64_t hi) {
  const uint64_t count = static_cast<uint64_t>(hi) - static_cast<uint64_t>(lo) + 1;
  return static_cast<int64_t>(static_cast<uint64_t>(lo) + (count == 0 ? rng() : rng.below(count)));
}

}  // namespace ppc
