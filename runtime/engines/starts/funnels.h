// Keeps the starts of a centred hierarchy out of its funnel.
//
// With theta ~ Normal(mu, tau), the density grows without bound as tau shrinks and every theta nears mu. A
// climb plunges there in a few steps, past all the mass, and a chain that starts there cannot get out. Nor
// does the estimate of mass warn of it, since a diagonal normal fits the neck far better than the mouth. So a
// second kind of climb goes by blocks, and stops as soon as it has mended any gross misfit:
//
//   repeat { climb in the thetas alone;  estimate the mass there;  climb in the other draws alone }
//
// To start too wide does no harm, since a chain goes down a funnel easily.
#pragma once

#include <vector>

#include "engines/starts/scale_estimator.h"

namespace ppc::starts {

struct Region {
  Point point;
  Vector scales;
  double log_mass;
};

class Funnels {
 public:
  Funnels(Objective& objective, const ScaleEstimator& scale_estimator);

  // Whether some draw has a scale that other draws decide.
  [[nodiscard]] bool are_possible() const { return !is_centred_.isZero(); }
  // Climbs by blocks from each point. Gives the widest region that may have as much mass as `log_mass`, and
  // any others that are about as wide.
  std::vector<Region> find_mouths(const std::vector<Point>& starts, double log_mass);
  // Whether the centred draws of some statement are far narrower at `scales` than at the mouth.
  [[nodiscard]] bool is_down_the_neck(const Vector& scales, const Region& mouth) const;

 private:
  Point climb(Point start, const Vector& scales);
  Region climb_by_blocks(Point point);

  Objective& objective_;
  const ScaleEstimator& scale_estimator_;
  Vector is_centred_;  // 1 or 0 for each coordinate.
};

}  // namespace ppc::starts
