#include "engines/starts/axis_scan.h"

#include <algorithm>
#include <cmath>
#include <map>

namespace ppc::starts {
namespace {

constexpr double kStride = 3;
constexpr int kNearProbes = 6;
constexpr int kMostProbesOutward = 45;
// A tail that falls no further than this is heavy, and data in other units may lie far out along it.
constexpr double kDeepestHeavyTail = 300;
constexpr double kFurthestBounded = 45;
constexpr int kBisections = 6;

class AxisScan {
 public:
  AxisScan(Objective& objective, const Point& mode, Eigen::Index axis)
      : objective_(objective), mode_(mode), axis_(axis), origin_(mode.position[axis]) {
    probes_[origin_] = {};  // With no density, so that the mode is not found again.
  }

  void cover(std::pair<double, double> range, int count) {
    const auto [low, high] = range;
    for (int k = 0; std::isfinite(high - low) && k < count; ++k) {
      visit(low + (high - low) * (k + objective_.rng().uniform()) / count);
    }
  }

  // Probes on both sides of -x, where a model that sees only x^2 has a second mode.
  void bracket_mirror_image() {
    constexpr double kShortOfImage = 0.6;
    constexpr double kBeyondImage = 1.5;
    visit(-kShortOfImage * origin_);
    visit(-kBeyondImage * origin_);
  }

  // At growing distances, of which the first is `step`.
  void walk_outward(std::pair<double, double> range, double step) {
    bool is_high = true;
    for (int k = 0; k < kMostProbesOutward; ++k, step *= kStride) {
      const double place = origin_ + step;
      const bool is_near = k < kNearProbes && place > range.first && place < range.second;
      if (!is_near && !is_high) return;
      if (objective_.space().is_bounded(axis_) && std::abs(step) > kFurthestBounded) return;
      is_high = visit(place).log_density > mode_.log_density - kDeepestHeavyTail;
    }
  }

  std::vector<Point> peaks() {
    std::vector<Point> found;
    for (auto left = probes_.begin(), right = std::next(left); right != probes_.end(); left = right++) {
      if (rises(left->second) && falls(right->second)) found.push_back(bisect(left->second, right->second));
    }
    std::ranges::sort(found, std::greater(), &Point::log_density);
    return found;
  }

 private:
  [[nodiscard]] bool rises(const Point& point) const {
    return point.has_density() && point.gradient[axis_] > 0;
  }
  [[nodiscard]] bool falls(const Point& point) const {
    return point.has_density() && point.gradient[axis_] < 0;
  }

  Point probe(double place) {
    Vector position = mode_.position;
    position[axis_] = place;
    return objective_.at(std::move(position));
  }

  const Point& visit(double place) {
    const auto [probed, is_new] = probes_.try_emplace(place);
    if (is_new) probed->second = probe(place);
    return probed->second;
  }

  Point bisect(Point left, Point right) {
    for (int k = 0; k < kBisections; ++k) {
      Point middle = probe((left.position[axis_] + right.position[axis_]) / 2);
      if (!middle.has_density()) break;
      (rises(middle) ? left : right) = std::move(middle);
    }
    return left.log_density > right.log_density ? left : right;
  }

  Objective& objective_;
  const Point& mode_;
  Eigen::Index axis_;
  double origin_;
  std::map<double, Point> probes_;
};

}  // namespace

std::vector<Point> scan_axis(Objective& objective, const Candidates& candidates, const Point& mode,
                             Eigen::Index axis, double scale, int probes) {
  const std::pair<double, double> range = candidates.range(axis, mode.position[axis]);
  AxisScan scan(objective, mode, axis);
  scan.cover(range, probes);
  scan.bracket_mirror_image();
  for (const double side : {-1, 1}) scan.walk_outward(range, side * kStride * scale);
  return scan.peaks();
}

}  // namespace ppc::starts
