// Changes of coordinates that make a sample round, for proposals and for Hamiltonian dynamics.
#pragma once

#include <functional>
#include <optional>
#include <span>
#include <vector>

#include "engines/nuts/geometry/metric.h"

namespace ppc::annealing {

// Where a row starts in a lower triangle that is stored row by row.
constexpr size_t start_of_row(size_t row) { return row * (row + 1) / 2; }

// The Cholesky factor of a sample's covariance, row by row. Empty where it has no spread in some direction.
std::vector<double> covariance_factor(std::span<const std::vector<double>> positions);

// A linear map from a space in which a sample is round to the positions themselves.
//
// In few dimensions it is the Cholesky factor of the sample's covariance, which also sees walls. In many
// that would be noisy and slow, so it is the metric of NUTS, learnt from the gradients too.
class Whitening {
 public:
  // The gradient at a position; empty if there is none.
  using Gradient = std::function<std::span<const double>(std::span<const double>)>;

  // Keeps the old map where the sample has no spread.
  void fit(std::span<const std::vector<double>> positions, const Gradient& gradient);

  // Adds `step` times the whitened gradient to `momentum`.
  void kick(std::span<const double> gradient, double step, nuts::Lanes& momentum, nuts::Lanes& scratch) const;
  // Adds `step` times the velocity to `position`.
  void drift(const nuts::Lanes& momentum, double step, std::span<double> position,
             nuts::Lanes& scratch) const;

 private:
  std::vector<double> triangle_;  // Row by row, where there is no metric.
  std::optional<nuts::Metric> metric_;
};

}  // namespace ppc::annealing
