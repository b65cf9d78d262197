// Widens the metric along the few coordinates that would otherwise mix slowest.
//
// A scale in a hierarchy is narrow when all else is held still, and wide when all else moves with it. The
// estimated metric lies halfway between the two widths, so that a trajectory covers little of the wide one.
// In many dimensions the step size is set by the sum of many small errors, and has room for a few steeper
// coordinates. So these get nearly the variance of their draws. The coordinates that are correlated with them
// move along, and narrow directions stay as narrow as they were.
#pragma once

#include "engines/nuts/geometry/metric_estimator.h"

namespace ppc::nuts {

void widen_slow_coordinates(const MetricEstimator& draws, MetricFactors& factors);

}  // namespace ppc::nuts
