// The inverse mass matrix, as a linear map from a whitened space in which the posterior is nearly round.
#pragma once

#include <cstdint>
#include <span>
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

enum class MetricShape : uint8_t { kAuto, kDiagonal, kDense };

// Learns a metric from draws and their gradients. For a normal posterior, the geometric mean of the draws'
// covariance and the gradients' inverse covariance is exact long before either has settled.
class MetricEstimator {
 public:
  MetricEstimator(size_t dimension, size_t expected_draws, MetricShape shape);

  void add(std::span<const double> position, std::span<const double> gradient);
  [[nodiscard]] std::vector<double> mean_position() const {
    return {means_.begin(), means_.begin() + static_cast<ptrdiff_t>(dimension_)};
  }
  // Keeps the old scale where the draws say nothing. `settled` says that they are from the posterior.
  [[nodiscard]] MetricFactors estimate(const MetricFactors& old, bool settled) const;

  void fields(auto& field) {
    field("shape", shape_);
    field("count", count_);
    field("keep_every", keep_every_);
    field("means", means_);
    field("squares", squares_);
    field("kept", kept_);
  }

 private:
  // Gives a factor for each scale that would suit the directions better, or none if they suit already.
  std::vector<double> find_directions(MetricFactors& factors) const;

  size_t dimension_;
  MetricShape shape_;
  size_t count_ = 0;
  size_t keep_every_;
  std::vector<double> means_;    // Of the positions, then of the gradients.
  std::vector<double> squares_;  // Their summed squared deviations.
  std::vector<double> kept_;     // Some of the draws, laid out likewise.
};

}  // namespace ppc::nuts
