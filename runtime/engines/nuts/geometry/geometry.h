// All that warm-up learns of the posterior's shape. None of it changes the distribution of the draws.
//
//   the model's coordinates  --warps-->  less skewed  --metric-->  nearly a standard normal
#pragma once

#include <vector>

#include "engines/nuts/geometry/leapfrog.h"
#include "engines/nuts/geometry/metric_estimator.h"

namespace ppc::nuts {

struct Geometry {
  void fields(auto& field) {
    field("metric", metric);
    field("warps", warps);
    field("integrator", integrator);
  }

  MetricFactors metric;
  std::vector<Warp> warps = {};
  Integrator integrator = Integrator::kTextbook;
};

// `old` and `settled` are as for MetricEstimator::estimate.
Geometry learn_geometry(const MetricEstimator& draws, const MetricFactors& old, bool settled);

}  // namespace ppc::nuts
