// Climbs the density by L-BFGS (Nocedal 1980), in coordinates that a ScaleEstimator rescales on the way.
#pragma once

#include <LBFGSpp/BFGSMat.h>

#include "engines/starts/scale_estimator.h"

namespace ppc::starts {

class QuasiNewton {
 public:
  // `scales` is a guess, with 0 for a coordinate that must not move.
  QuasiNewton(Objective& objective, const ScaleEstimator& scale_estimator, Point start, const Vector& scales);

  // Takes some steps, and measures the scales again. True once there is less than `tolerance` to gain.
  bool advance(double tolerance);
  // Goes on from a point that was found in some other way.
  void move_to(Point point);

  [[nodiscard]] const Point& point() const { return point_; }
  [[nodiscard]] const Vector& scales() const { return scales_; }

 private:
  void forget_curvature();
  // Gives the gain that the step made or promised, whichever is more; 0 if none could be taken.
  double step();
  [[nodiscard]] double first_length(const Vector& direction) const;
  std::optional<Point> search_line(const Vector& direction);

  Objective& objective_;
  const ScaleEstimator& scale_estimator_;
  Point point_;
  Vector scales_;
  Vector units_;  // The scales in which `curvature_` was learnt.
  LBFGSpp::BFGSMat<double> curvature_;
};

}  // namespace ppc::starts
