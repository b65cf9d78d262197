// Looks along one coordinate from a mode for other peaks, such as a mirror image, an alias of a period,
// or data far out in the tail of a prior. Their basins may be too small for a random start to find, since all
// the other coordinates must be right too.
#pragma once

#include <vector>

#include "engines/starts/candidates.h"
#include "engines/starts/objective.h"

namespace ppc::starts {

// Points near those peaks, the highest first. The prior's range is probed at about `probes` places.
std::vector<Point> scan_axis(Objective& objective, const Candidates& candidates, const Point& mode,
                             Eigen::Index axis, double scale, int probes);

}  // namespace ppc::starts
