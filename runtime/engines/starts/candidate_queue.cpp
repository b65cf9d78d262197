#include "engines/starts/candidate_queue.h"

#include <algorithm>

namespace ppc::starts {

void CandidateQueue::add(Point point) {
  double nearest = INFINITY;
  for (const Vector& place : visited_) nearest = std::min(nearest, distance(place, point.position));
  waiting_.push_back({std::move(point), nearest});
}

void CandidateQueue::visit(const Vector& position) {
  for (Waiting& each : waiting_) {
    each.distance = std::min(each.distance, distance(position, each.point.position));
  }
  visited_.push_back(position);
}

Point CandidateQueue::take() {
  constexpr double kSamePlace = 0.03;
  const auto is_new = [](const Waiting& each) { return each.distance > kSamePlace; };
  const auto height = [&](const Waiting& each) { return std::pair(is_new(each), each.point.log_density); };
  enum Turn : uint8_t { kHighest, kNextInLine, kFurthest, kTurns };
  const int turn = taken_++ % kTurns;
  auto next = waiting_.begin();
  if (turn == kHighest) next = std::ranges::max_element(waiting_, {}, height);
  if (turn == kNextInLine) next = std::ranges::max_element(waiting_, {}, is_new);
  if (turn == kFurthest) next = std::ranges::max_element(waiting_, {}, &Waiting::distance);
  Point point = std::move(next->point);
  waiting_.erase(next);
  visit(point.position);
  return point;
}

}  // namespace ppc::starts
