// The Fisher divergence from a standard normal decides each choice:
//
//   1. estimate a metric, and another after warping the most skewed coordinates; keep the one that fits
//   better,
//      since a warp can also bend a straight ridge;
//   2. if the fit is close, take the integrator that is exact for a normal;
//   3. widen the metric along the slowest coordinates.
#include "engines/nuts/geometry/geometry.h"

#include <algorithm>
#include <cmath>

#include "engines/nuts/geometry/slow_coordinates.h"

namespace ppc::nuts {
namespace {

constexpr size_t kFewestDrawsForShape = 100;
constexpr double kLeastSkewness = 0.25;
constexpr size_t kMostWarps = 16;

// Whether to take the integrator that is exact for a normal. Far from one, its longer steps would only bring
// more divergences. It gains most in many dimensions, where the textbook's errors add up.
bool is_nearly_normal(double divergence, size_t dimension) {
  constexpr size_t kFewDimensions = 32;
  constexpr double kDivergenceOfEachInFew = 0.08;
  constexpr double kDivergenceOfEachInMany = 0.14;
  const double allowed = dimension <= kFewDimensions ? kDivergenceOfEachInFew : kDivergenceOfEachInMany;
  return divergence < allowed * static_cast<double>(dimension);
}

std::vector<Warp> fit_warps(const MetricEstimator& draws) {
  std::vector<std::pair<double, size_t>> skewed;
  for (size_t i = 0; i < draws.dimension(); ++i) {
    const double skewness = std::abs(draws.marginal(i).skewness());
    if (skewness > kLeastSkewness) skewed.emplace_back(skewness, i);
  }
  std::ranges::sort(skewed, std::greater());
  skewed.resize(std::min(skewed.size(), kMostWarps));
  std::vector<Warp> warps;
  for (const auto& [skewness, i] : skewed) {
    if (const std::optional<Warp> warp = fit_warp(i, draws.marginal(i))) warps.push_back(*warp);
  }
  return warps;
}

Geometry finished(Geometry geometry, const MetricEstimator& draws, double divergence) {
  if (is_nearly_normal(divergence, draws.dimension())) geometry.integrator = Integrator::kExactForNormal;
  widen_slow_coordinates(draws, geometry.metric);
  return geometry;
}

}  // namespace

Geometry learn_geometry(const MetricEstimator& draws, const MetricFactors& old, bool settled) {
  Geometry plain{draws.estimate(old, settled)};
  if (draws.kept_draws() < kFewestDrawsForShape) return plain;
  const double plain_divergence = draws.fisher_divergence(plain.metric);
  if (const std::vector<Warp> warps = fit_warps(draws); !warps.empty()) {
    const MetricEstimator warped_draws = draws.warped(warps);
    Geometry warped{warped_draws.estimate(old, settled), warps};
    const double divergence = warped_draws.fisher_divergence(warped.metric);
    if (divergence < plain_divergence) return finished(std::move(warped), warped_draws, divergence);
  }
  return finished(std::move(plain), draws, plain_divergence);
}

}  // namespace ppc::nuts
