#include "engines/starts/axis_scan.h"

#include <algorithm>
#include <cmath>
#include <map>

namespace ppc::starts {
namespace {

constexpr double kStride = 3;
constexpr int kNearStations = 6;
constexpr int kMostStationsOutward = 45;
// A tail that falls no further than this is heavy, and data in other units may lie far out along it.
constexpr double kDeepestHeavyTail = 300;
constexpr double kFurthestBounded = 45;
constexpr int kBisections = 6;

class AxisScan {
 public:
  AxisScan(Landscape& landscape, const Point& summit, Eigen::Index axis)
      : landscape_(landscape), summit_(summit), axis_(axis), home_(summit.position[axis]) {
    stations_[home_] = {};  // With no density, so that the summit is not found again.
  }

  void cover(std::pair<double, double> range, int count) {
    const auto [low, high] = range;
    for (int k = 0; std::isfinite(high - low) && k < count; ++k)
      visit(low + (high - low) * (k + landscape_.rng().uniform()) / count);
  }

  void bracket_mirror_image() {
    visit(-0.6 * home_);
    visit(-1.5 * home_);
  }

  // At growing distances, of which the first is `step`.
  void walk_outward(std::pair<double, double> range, double step) {
    bool is_high = true;
    for (int k = 0; k < kMostStationsOutward; ++k, step *= kStride) {
      const double place = home_ + step;
      const bool is_near = k < kNearStations && place > range.first && place < range.second;
      if (!is_near && !is_high) return;
      if (landscape_.space().is_bounded(axis_) && std::abs(step) > kFurthestBounded) return;
      is_high = visit(place).log_density > summit_.log_density - kDeepestHeavyTail;
    }
  }

  std::vector<Point> peaks() {
    std::vector<Point> found;
    for (auto left = stations_.begin(), right = std::next(left); right != stations_.end(); left = right++) {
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
    Vector position = summit_.position;
    position[axis_] = place;
    return landscape_.at(std::move(position));
  }

  const Point& visit(double place) {
    const auto [station, is_new] = stations_.try_emplace(place);
    if (is_new) station->second = probe(place);
    return station->second;
  }

  Point bisect(Point left, Point right) {
    for (int k = 0; k < kBisections; ++k) {
      Point middle = probe((left.position[axis_] + right.position[axis_]) / 2);
      if (!middle.has_density()) break;
      (rises(middle) ? left : right) = std::move(middle);
    }
    return left.log_density > right.log_density ? left : right;
  }

  Landscape& landscape_;
  const Point& summit_;
  Eigen::Index axis_;
  double home_;
  std::map<double, Point> stations_;
};

}  // namespace

std::vector<Point> scan_axis(Landscape& landscape, const Candidates& candidates, const Point& summit,
                             Eigen::Index axis, double scale, int stations) {
  const std::pair<double, double> range = candidates.range(axis, summit.position[axis]);
  AxisScan scan(landscape, summit, axis);
  scan.cover(range, stations);
  scan.bracket_mirror_image();
  for (const double side : {-1, 1}) scan.walk_outward(range, side * kStride * scale);
  return scan.peaks();
}

}  // namespace ppc::starts
