// Between a bounded real draw and its unconstrained coordinate, as docs/model-abi.md defines them.
#pragma once

#include <algorithm>
#include <cmath>

#include "random/rng.h"

namespace ppc {

// Where nothing is known of a draw, its coordinate starts within this of 0, as in Stan.
constexpr double kUsualRadius = 2;

// Unbounded: u itself. One bound: its distance from that is exp(u). Two: u is the log odds of its place.
inline double to_draw(double u, double lower, double upper) {
  if (std::isinf(lower)) return std::isinf(upper) ? u : upper - std::exp(u);
  return std::isinf(upper) ? lower + std::exp(u) : lower + (upper - lower) / (1 + std::exp(-u));
}

inline double to_coordinate(double x, double lower, double upper) {
  if (std::isinf(lower)) return std::isinf(upper) ? x : std::log(upper - x);
  return std::isinf(upper) ? std::log(x - lower) : std::log((x - lower) / (upper - x));
}

// A start for a draw whose prior is improper, and so cannot be drawn from.
inline double draw_without_prior(Rng& rng, double lower, double upper) {
  return to_draw(2 * kUsualRadius * rng.uniform() - kUsualRadius, lower, upper);
}

// So near a bound, doubles are too far apart to show a density, and the last one stands for all beyond it.
// Only draws from the prior get the mass there right.
inline bool is_at_edge(double x, double lower, double upper) {
  constexpr double kRelativeGap = 0x1p-42;  // A thousand doubles.
  constexpr double kLeastGap = 1e-300;
  const auto is_near = [&](double distance) {
    return !(distance > std::max(kRelativeGap * std::abs(x), kLeastGap));
  };
  return is_near(x - lower) || is_near(upper - x);
}

// log |dx/du| at the draw x.
inline double log_jacobian_at(double x, double lower, double upper) {
  if (std::isinf(lower)) return std::isinf(upper) ? 0 : std::log(upper - x);
  return std::log(std::isinf(upper) ? x - lower : (x - lower) * ((upper - x) / (upper - lower)));
}

}  // namespace ppc
