// Collects the draws of warm-up with their gradients, and estimates a metric from them.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "engines/nuts/geometry/metric.h"
#include "engines/nuts/geometry/warp.h"

namespace ppc::nuts {

enum class MetricShape : uint8_t { kAuto, kDiagonal, kDense };

// Learns a metric from draws and their gradients. For a normal posterior, the geometric mean of the draws'
// covariance and the gradients' inverse covariance is exact long before either has settled.
class MetricEstimator {
 public:
  MetricEstimator() = default;
  // Where several are to be merged, `expected_draws` counts the draws of all, and `draws_before` those of the
  // earlier ones. They then keep evenly spaced draws between them, however few each has.
  MetricEstimator(size_t dimension, size_t expected_draws, MetricShape shape, size_t draws_before = 0);

  void add(std::span<const double> position, std::span<const double> gradient);
  // Takes in the draws of another, which has the same dimension and shape.
  void merge(const MetricEstimator& other);
  [[nodiscard]] std::vector<double> mean_position() const {
    return {means_.begin(), means_.begin() + static_cast<ptrdiff_t>(dimension_)};
  }
  // Keeps the old scale where the draws say nothing. `settled` says that they are from the posterior.
  [[nodiscard]] MetricFactors estimate(const MetricFactors& old, bool settled) const;
  // How far the whitened posterior is from a standard normal: the mean of |draw + gradient|^2, both centred.
  [[nodiscard]] double fisher_divergence(const MetricFactors& factors) const;

  [[nodiscard]] size_t dimension() const { return dimension_; }
  [[nodiscard]] double variance(size_t coordinate) const;
  // It keeps some of the draws whole, and none for a diagonal metric.
  [[nodiscard]] size_t kept_draws() const { return kept_.empty() ? 0 : kept_.size() / (2 * dimension_); }
  [[nodiscard]] Marginal marginal(size_t coordinate) const;
  // An estimator of the kept draws, as they are in warped coordinates.
  [[nodiscard]] MetricEstimator warped(std::span<const Warp> warps) const;

  void fields(auto& field) {
    field("dimension", dimension_);
    field("shape", shape_);
    field("count", count_);
    field("keep_every", keep_every_);
    field("draws_before", draws_before_);
    field("means", means_);
    field("squares", squares_);
    field("kept", kept_);
  }

 private:
  struct Columns;

  // The kept draws and gradients, centred, in units of `scales`, and over the root of their number.
  [[nodiscard]] Columns standardised(const std::vector<double>& scales) const;
  // Gives a factor for each scale that would suit the directions better, or none if they suit already.
  std::vector<double> find_directions(MetricFactors& factors) const;

  size_t dimension_ = 0;
  MetricShape shape_ = MetricShape::kAuto;
  size_t count_ = 0;
  size_t keep_every_ = 1;
  size_t draws_before_ = 0;
  std::vector<double> means_;    // Of the positions, then of the gradients.
  std::vector<double> squares_;  // Their summed squared deviations.
  std::vector<double> kept_;     // Some of the draws, laid out likewise.
};

}  // namespace ppc::nuts
