#include "engines/nuts/geometry/slow_coordinates.h"

#include <algorithm>
#include <cmath>

#include "engines/nuts/geometry/small_matrices.h"

namespace ppc::nuts {
namespace {

using Eigen::Index;
using Eigen::MatrixXd;

// Of the draws' variance over the metric's.
constexpr double kLeastExcess = 2;
constexpr double kPowerOfExcessMadeUp = 0.8;
constexpr size_t kMostWidened = 4;
constexpr double kLeastLogStretch = 0.2;  // A direction with less is not worth its cost in each step.

struct SlowCoordinate {
  Index coordinate;
  double widening;  // Of its variance.
  double variance;  // Before that, in units of its scale.
};

std::vector<SlowCoordinate> slowest(const MetricEstimator& draws, const MetricFactors& factors) {
  const std::vector<double> variances = factors.variances();
  std::vector<SlowCoordinate> slow;
  for (size_t i = 0; i < variances.size(); ++i) {
    const double excess = draws.variance(i) / variances[i];
    if (excess > kLeastExcess && std::isfinite(excess)) {
      slow.push_back({static_cast<Index>(i), std::pow(excess, kPowerOfExcessMadeUp),
                      variances[i] / (factors.scales[i] * factors.scales[i])});
    }
  }
  std::ranges::stable_sort(slow, std::greater(), &SlowCoordinate::widening);
  slow.resize(std::min(slow.size(), kMostWidened));
  return slow;
}

// Works in the span of the metric's directions and the slow coordinates, outside which nothing changes.
void widen_with_directions(const std::vector<SlowCoordinate>& slow, MetricFactors& factors) {
  const Index dimension = std::ssize(factors.scales);
  const Index rank = std::ssize(factors.stretches);
  MatrixXd basis = MatrixXd::Zero(dimension, rank + std::ssize(slow));
  basis.leftCols(rank) = Eigen::Map<const MatrixXd>(factors.directions.data(), dimension, rank);
  for (Index k = 0; k < std::ssize(slow); ++k) basis(slow[k].coordinate, rank + k) = 1;
  basis = orthonormal(basis);

  MatrixXd covariance = MatrixXd::Identity(basis.cols(), basis.cols());
  for (Index k = 0; k < rank; ++k) covariance(k, k) = factors.stretches[k] * factors.stretches[k];
  for (const SlowCoordinate& each : slow) {
    const MatrixXd with_it = product(covariance, basis.row(each.coordinate).transpose());
    const double variance = basis.row(each.coordinate).dot(with_it.col(0));
    const double lacking = each.widening * each.variance - variance;
    if (lacking > 0) covariance += scatter(with_it) * (lacking / (variance * variance));
  }

  const Spectrum spectrum(covariance);
  if (!(spectrum.values[0] > 0)) return;
  const MatrixXd directions = product(basis, spectrum.vectors);
  factors = {std::move(factors.scales)};
  for (Index k = 0; k < directions.cols(); ++k) {
    const double stretch = std::sqrt(spectrum.values[k]);
    if (std::abs(std::log(stretch)) < kLeastLogStretch) continue;
    factors.stretches.push_back(stretch);
    factors.directions.insert(factors.directions.end(), &directions(0, k), &directions(0, k) + dimension);
  }
}

}  // namespace

void widen_slow_coordinates(const MetricEstimator& draws, MetricFactors& factors) {
  const std::vector<SlowCoordinate> slow = slowest(draws, factors);
  if (slow.empty()) return;
  if (!factors.stretches.empty()) return widen_with_directions(slow, factors);
  for (const SlowCoordinate& each : slow) factors.scales[each.coordinate] *= std::sqrt(each.widening);
}

}  // namespace ppc::nuts
