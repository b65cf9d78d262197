// Measures how wide the density is along each coordinate, whatever the units.
//
// The scales S are those at which each row of S H S has length 1, for the Hessian H (Ruiz 2001). Its products
// with a few directions come from differences of gradients, so the cost does not grow with the dimension.
#pragma once

#include <vector>

#include "engines/starts/objective.h"

namespace ppc::starts {

class ScaleEstimator {
 public:
  // The priors' spreads bound the scales where the density is straight.
  ScaleEstimator(Objective& objective, const std::vector<double>& prior_spreads);

  [[nodiscard]] const Vector& first_guess() const { return first_guess_; }
  // Improves a guess. A coordinate whose scale is 0 is held fixed.
  [[nodiscard]] Vector measure(const Point& at, Vector scales) const;

  // The evidence lower bound of independent normals at a point: the log of the mass around it, or less.
  [[nodiscard]] double log_mass(const Point& at, const Vector& scales) const;

 private:
  [[nodiscard]] double widest(const Point& at, Eigen::Index i) const;
  [[nodiscard]] std::optional<Vector> curvature_along(const Point& at, const Vector& scales,
                                                      const Vector& direction) const;

  [[nodiscard]] std::optional<Vector> measure_rows(const Point& at, const Vector& scales) const;

  Objective& objective_;
  Vector widest_;
  Vector first_guess_;
  // All points are measured with the same ones, so that their errors cancel in a comparison.
  std::vector<Vector> directions_;
  std::vector<Vector> corners_;
};

}  // namespace ppc::starts
