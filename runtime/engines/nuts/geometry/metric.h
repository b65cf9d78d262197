// The inverse mass matrix, as a linear map from a whitened space in which the posterior is nearly round.
#pragma once

#include <vector>

#include "engines/nuts/lanes.h"

namespace ppc::nuts {

// position = scales * (I + sum over k of (stretches[k] - 1) * directions[k] * directions[k]') * whitened
struct MetricFactors {
  void fields(auto& field) {
    field("scales", scales);
    field("stretches", stretches);
    field("directions", directions);
  }

  std::vector<double> scales;
  std::vector<double> stretches = {};
  std::vector<double> directions = {};  // Orthonormal, one after another.

  [[nodiscard]] double log_determinant() const;
  // The diagonal of the inverse mass matrix.
  [[nodiscard]] std::vector<double> variances() const;
};

class Metric {
 public:
  explicit Metric(MetricFactors factors);

  [[nodiscard]] const MetricFactors& factors() const { return factors_; }
  [[nodiscard]] const Lane* scales() const { return scales_.data(); }
  [[nodiscard]] bool is_diagonal() const { return factors_.stretches.empty(); }
  // Applies the symmetric factor in brackets.
  void stretch(const Lane* in, Lane* out) const;

 private:
  MetricFactors factors_;
  Lanes scales_;
  Lanes rows_;  // The directions or, where that is cheaper, the whole symmetric factor.
  bool dense_ = false;
};

}  // namespace ppc::nuts
