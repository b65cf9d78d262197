// Screened candidates that wait for a climb. They are handed out so that the climbs differ: in turn the
// highest, the next in line, and the one furthest from where any climb has been.
#pragma once

#include <vector>

#include "engines/starts/objective.h"

namespace ppc::starts {

class CandidateQueue {
 public:
  // Distances are measured in these units.
  explicit CandidateQueue(Vector units) : units_(std::move(units)) {}

  [[nodiscard]] size_t size() const { return waiting_.size(); }
  void add(Point point);
  Point take();
  // Says that a climb has been there.
  void visit(const Vector& position);

 private:
  struct Waiting {
    Point point;
    double distance;  // To the nearest place visited.
  };

  [[nodiscard]] double distance(const Vector& one, const Vector& other) const {
    return (one - other).cwiseQuotient(units_).lpNorm<Eigen::Infinity>();
  }

  Vector units_;
  std::vector<Waiting> waiting_;
  std::vector<Vector> visited_;
  int taken_ = 0;
};

}  // namespace ppc::starts
