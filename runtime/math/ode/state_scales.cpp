#include "math/ode/state_scales.h"

#include <algorithm>
#include <cmath>
#include <limits>

namespace ppc::ode {
namespace {

// A size that is guessed from the rates is far too large if the system is stiff.
constexpr double kFloorOfSuggestedSize = 1e-15;
// CVODES squares errors that it has divided by the tolerance.
constexpr double kLeastTolerance = 1e-150;
constexpr size_t kManySteps = 200;
constexpr double kRounding = std::numeric_limits<double>::epsilon();

}  // namespace

StateScales::StateScales(std::span<const double> start, std::span<double> absolute) : absolute_(absolute) {
  double smallest = INFINITY;
  for (size_t i = 0; i < start.size(); ++i) {
    absolute_[i] = std::max(kLeastTolerance, kToleranceOfPeak * std::abs(start[i]));
    if (start[i] == 0) {
      started_at_zero_.push_back(i);
    } else {
      smallest = std::min(smallest, std::abs(start[i]));
    }
  }
  needs_size_ = !std::isfinite(smallest);
  if (!needs_size_) raise_floor(kToleranceOfPeak * smallest);
}

void StateScales::raise_floor(double floor) {
  for (const size_t i : started_at_zero_) absolute_[i] = std::max(absolute_[i], floor);
}

void StateScales::suggest_size(double size) {
  if (size == 0 || !std::isfinite(size)) return;
  raise_floor(kFloorOfSuggestedSize * size);
  needs_size_ = false;
}

void StateScales::follow(std::span<const double> y) {
  for (size_t i = 0; i < y.size(); ++i) {
    absolute_[i] = std::max(absolute_[i], kToleranceOfPeak * std::abs(y[i]));
  }
  if (++steps_ % kManySteps != 0 || started_at_zero_.empty()) return;
  const double largest_peak = std::ranges::max(absolute_) / kToleranceOfPeak;
  raise_floor(kRounding * largest_peak);
}

}  // namespace ppc::ode
