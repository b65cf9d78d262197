#include "engines/starts/pool.h"

#include <algorithm>

namespace ppc::starts {

void Pool::add(Point point) {
  double nearest = INFINITY;
  for (const Vector& place : visited_) nearest = std::min(nearest, distance(place, point.position));
  waiting_.push_back({std::move(point), nearest});
}

void Pool::visit(const Vector& position) {
  for (Waiting& each : waiting_)
    each.distance = std::min(each.distance, distance(position, each.point.position));
  visited_.push_back(position);
}

Point Pool::take() {
  constexpr double kSamePlace = 0.03;
  const auto is_new = [](const Waiting& each) { return each.distance > kSamePlace; };
  const auto height = [&](const Waiting& each) { return std::pair(is_new(each), each.point.log_density); };
  const int turn = taken_++ % 3;
  const auto next = turn == 0   ? std::ranges::max_element(waiting_, {}, height)
                    : turn == 1 ? std::ranges::max_element(waiting_, {}, is_new)
                                : std::ranges::max_element(waiting_, {}, &Waiting::distance);
  Point point = std::move(next->point);
  waiting_.erase(next);
  visit(point.position);
  return point;
}

}  // namespace ppc::starts
