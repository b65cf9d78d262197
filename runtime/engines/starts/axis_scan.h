// Looks along one coordinate from a summit for other peaks, such as a mirror image, an alias of a period,
// or data far out in the tail of a prior. Their basins may be too small for a random start to find, since all
// the other coordinates must be right too.
#pragma once

#include <vector>

#include "engines/starts/candidates.h"
#include "engines/starts/landscape.h"

namespace ppc::starts {

// Points near those peaks, the highest first. The prior's range is probed at about `stations` places.
std::vector<Point> scan_axis(Landscape& landscape, const Candidates& candidates, const Point& summit,
                             Eigen::Index axis, double scale, int stations);

}  // namespace ppc::starts
