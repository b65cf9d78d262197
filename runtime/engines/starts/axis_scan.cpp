#include "engines/starts/axis_scan.h"

#include <algorithm>
#include <cmath>

namespace ppc::starts {
namespace {

constexpr int kNearStations = 6;
constexpr int kBisections = 6;

// Evenly over the prior, around the summit's mirror image, and at growing distances from the summit.
std::vector<double> places_to_probe(std::pair<double, double> range, double summit, double scale, int stations,
                                    Rng& rng) {
  std::vector<double> places;
  const auto [low, high] = range;
  for (int k = 0; std::isfinite(high - low) && k < stations; ++k)
    places.push_back(low + (high - low) * (k + rng.uniform()) / stations);
  for (int k = 1; k <= kNearStations; ++k) {
    for (const double side : {-1, 1}) places.push_back(summit + side * scale * std::pow(3, k));
  }
  std::erase_if(places, [&](double place) { return place < range.first || place > range.second; });
  places.insert(places.end(), {summit, -0.6 * summit, -1.5 * summit});
  std::ranges::sort(places);
  return places;
}

}  // namespace

std::vector<Point> scan_axis(Landscape& landscape, const Candidates& candidates, const Point& summit,
                             Eigen::Index axis, double scale, int stations) {
  const double home = summit.position[axis];
  const auto probe = [&](double place) {
    Vector position = summit.position;
    position[axis] = place;
    return landscape.at(std::move(position));
  };
  const auto rises = [&](const Point& point) { return point.has_density() && point.gradient[axis] > 0; };
  const auto falls = [&](const Point& point) { return point.has_density() && point.gradient[axis] < 0; };

  std::vector<Point> peaks;
  Point before;
  for (const double place : places_to_probe(candidates.range(axis, home), home, scale, stations, landscape.rng())) {
    Point here = place == home ? Point{} : probe(place);
    if (rises(before) && falls(here)) {
      Point left = before;
      Point right = here;
      for (int k = 0; k < kBisections; ++k) {
        Point middle = probe((left.position[axis] + right.position[axis]) / 2);
        if (middle.has_density()) (rises(middle) ? left : right) = std::move(middle);
      }
      peaks.push_back(left.log_density > right.log_density ? left : right);
    }
    before = std::move(here);
  }
  std::ranges::sort(peaks, std::greater(), &Point::log_density);
  return peaks;
}

}  // namespace ppc::starts
