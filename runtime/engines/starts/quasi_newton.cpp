#include "engines/starts/quasi_newton.h"

#include <algorithm>
#include <cmath>

namespace ppc::starts {
namespace {

constexpr int kRememberedSteps = 12;
constexpr int kStepsBetweenMeasurements = 12;
constexpr int kQuietStepsAtMode = 2;
constexpr double kStaleUnits = 8;
constexpr double kLongestBoundedMove = 4;
constexpr double kLeastCosine = 1e-10;

// For the line search. A slope that falls off as slowly as an exponential's asks for a longer step.
constexpr int kMostTrials = 30;
constexpr double kLeastShareOfPromise = 1e-4;
constexpr double kSteepestAcceptedSlope = 0.3;
constexpr double kDensityRounding = 1e-14;
constexpr int kGentleTrials = 3;
constexpr double kLeastGentleShrinkage = 0.1;
constexpr double kLeastShrinkage = 0.01;

}  // namespace

QuasiNewton::QuasiNewton(Objective& objective, const ScaleEstimator& scale_estimator, Point start,
                         const Vector& scales)
    : objective_(objective),
      scale_estimator_(scale_estimator),
      point_(std::move(start)),
      scales_(scale_estimator.measure(point_, scales)) {
  forget_curvature();
}

void QuasiNewton::forget_curvature() {
  units_ = scales_;
  curvature_.reset(static_cast<int>(units_.size()), kRememberedSteps);
}

void QuasiNewton::move_to(Point point) {
  point_ = std::move(point);
  forget_curvature();
}

bool QuasiNewton::advance(double tolerance) {
  const double before = point_.log_density;
  const bool was_fresh = curvature_.num_corrections() == 0;
  int quiet_steps = 0;
  for (int i = 0; i < kStepsBetweenMeasurements && quiet_steps < kQuietStepsAtMode; ++i) {
    const double gain = step();
    quiet_steps = gain < tolerance ? quiet_steps + 1 : 0;
    if (gain == 0) quiet_steps = kQuietStepsAtMode;
  }
  scales_ = scale_estimator_.measure(point_, scales_);
  const bool is_stale =
      (scales_.array() > kStaleUnits * units_.array() || units_.array() > kStaleUnits * scales_.array())
          .any();
  const bool is_quiet = quiet_steps == kQuietStepsAtMode;
  if (is_stale || is_quiet) forget_curvature();
  if (!is_quiet) return false;
  // Old curvature may be all that holds it up. If a fresh start gains nothing either, it is at a kink or a
  // wall.
  const bool is_level = scales_.cwiseProduct(point_.gradient).squaredNorm() < tolerance;
  return is_level || (was_fresh && point_.log_density - before < tolerance);
}

double QuasiNewton::step() {
  const Vector slope = units_.cwiseProduct(point_.gradient);
  Vector scaled_move;
  curvature_.apply_Hv(slope, 1, scaled_move);
  const double promise = slope.dot(scaled_move) / 2;
  if (!(promise > 0)) return 0;
  std::optional<Point> next = search_line(units_.cwiseProduct(scaled_move));
  if (!next) return 0;

  const Vector moved =
      (units_.array() > 0).select((next->position - point_.position).cwiseQuotient(units_), 0);
  const Vector slope_lost = slope - units_.cwiseProduct(next->gradient);
  const double bend = moved.dot(slope_lost);
  // The curvature condition, without which the update would not stay positive definite.
  const bool is_concave = bend > kLeastCosine * moved.norm() * slope_lost.norm();
  if (is_concave && std::isfinite(slope_lost.squaredNorm() / bend)) {
    curvature_.add_correction(moved, slope_lost);
  }
  const double gain = next->log_density - point_.log_density;
  point_ = *std::move(next);
  return std::max(gain, promise);
}

// A long leap in the logarithm of a bounded draw would land on the plateau by its bound.
double QuasiNewton::first_length(const Vector& direction) const {
  double length = 1;
  for (Eigen::Index i = 0; i < direction.size(); ++i) {
    if (objective_.space().is_bounded(i)) {
      length = std::min(length, kLongestBoundedMove / std::abs(direction[i]));
    }
  }
  return length;
}

// Shrinks a step until it gains enough (Armijo's rule), or stretches it while the slope stays steep.
std::optional<Point> QuasiNewton::search_line(const Vector& direction) {
  const double slope = point_.gradient.dot(direction);
  std::optional<Point> best;
  double length = first_length(direction);
  bool has_shrunk = false;
  for (int trial = 0; trial < kMostTrials; ++trial) {
    Point tried = objective_.at(point_.position + length * direction);
    const double gain = tried.log_density - point_.log_density;
    const double slope_left = tried.has_density() ? tried.gradient.dot(direction) / slope : -INFINITY;
    // By the mode, rounding hides the gain but not the slope (Hager and Zhang 2005).
    const bool has_levelled = gain >= -kDensityRounding * std::abs(point_.log_density) &&
                              std::abs(slope_left) < kSteepestAcceptedSlope;
    const bool gains_enough = has_levelled || gain >= kLeastShareOfPromise * length * slope;
    if (best && (!gains_enough || tried.log_density < best->log_density)) break;
    if (gains_enough) {
      best = std::move(tried);
      if (has_shrunk || slope_left < kSteepestAcceptedSlope) break;
      length *= 2 + trial;
      continue;
    }
    // To the top of the parabola through what is known.
    const double top = 0.5 * length * slope / (length * slope - gain);
    const double least = trial < kGentleTrials ? kLeastGentleShrinkage : kLeastShrinkage;
    length *= std::clamp(std::isfinite(top) ? top : 0, least, 0.5);
    has_shrunk = true;
    if (point_.position + length * direction == point_.position) break;
  }
  return best;
}

}  // namespace ppc::starts
