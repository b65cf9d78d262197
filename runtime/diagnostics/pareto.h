// The shape k of a generalised Pareto distribution fitted to the largest importance weights (Vehtari,
// Simpson, Gelman, Yao and Gabry 2024), by the estimator of Zhang and Stephens (2009). Weights have a
// variance only if k < 0.5, and beyond 0.7 no practical number of them gives a reliable estimate.
#pragma once

#include <span>

namespace ppc {

struct WeightTail {
  double k;  // Minus infinity if the largest weights are all equal, and NaN if too few stand out for a fit.
  double largest_share;  // Of the largest weight in the sum of their squares.
};

WeightTail fit_weight_tail(std::span<const double> log_weights);

}  // namespace ppc
