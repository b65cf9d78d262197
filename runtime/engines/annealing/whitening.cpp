#include "engines/annealing/whitening.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>
#include <utility>

#include "engines/nuts/geometry/metric_estimator.h"

namespace ppc::annealing {
namespace {

constexpr size_t kMostDenseDimensions = 64;

double dot(const double* a, const double* b, size_t size) {
  double sum = 0;
#pragma omp simd reduction(+ : sum)
  for (size_t i = 0; i < size; ++i) sum += a[i] * b[i];
  return sum;
}

// In such a unit the squares of the numbers neither overflow nor underflow, and dividing by it is exact.
double power_of_two_near_largest(const std::vector<double>& numbers) {
  double largest = std::numeric_limits<double>::min();
  for (const double number : numbers) largest = std::max(largest, std::abs(number));
  return std::ldexp(1, std::ilogb(largest));
}

}  // namespace

std::vector<double> covariance_factor(std::span<const std::vector<double>> positions) {
  const auto count = static_cast<double>(positions.size());
  std::vector<std::vector<double>> deviations(positions[0].size());
  std::vector<double> units;
  for (size_t i = 0; i < deviations.size(); ++i) {
    for (const std::vector<double>& position : positions) deviations[i].push_back(position[i]);
    const double mean = std::reduce(deviations[i].begin(), deviations[i].end()) / count;
    for (double& x : deviations[i]) x -= mean;
    units.push_back(power_of_two_near_largest(deviations[i]));
    for (double& x : deviations[i]) x /= units[i];
  }
  const auto covariance = [&](size_t i, size_t j) {
    return dot(deviations[i].data(), deviations[j].data(), positions.size()) / count;
  };
  std::vector<double> factor;
  for (size_t i = 0; i < deviations.size(); ++i) {
    const size_t row = factor.size();
    for (size_t j = 0; j < i; ++j) {
      const size_t other = start_of_row(j);
      factor.push_back((covariance(i, j) - dot(factor.data() + row, factor.data() + other, j)) /
                       factor[other + j]);
    }
    const double variance = covariance(i, i);
    const double rest = variance - dot(factor.data() + row, factor.data() + row, i);
    constexpr double kLeastShareOfVariance = 1e-12;
    if (!(rest > kLeastShareOfVariance * variance) || std::isinf(rest)) return {};
    factor.push_back(std::sqrt(rest));
  }
  auto entry = factor.begin();
  for (size_t i = 0; i < units.size(); ++i) {
    for (size_t j = 0; j <= i; ++j) *entry++ *= units[i];
  }
  return factor;
}

void Whitening::fit(std::span<const std::vector<double>> positions, const Gradient& gradient) {
  const size_t size = positions[0].size();
  if (size <= kMostDenseDimensions) {
    if (std::vector<double> factor = covariance_factor(positions); !factor.empty()) {
      triangle_ = std::move(factor);
      metric_.reset();
    } else if (triangle_.empty()) {
      metric_.emplace(nuts::MetricFactors{std::vector<double>(size, 1)});
    }
    return;
  }
  nuts::MetricEstimator estimator(size, positions.size(), nuts::MetricShape::kAuto);
  for (const std::vector<double>& position : positions) {
    if (const std::span<const double> slope = gradient(position); !slope.empty()) {
      estimator.add(position, slope);
    }
  }
  metric_.emplace(estimator.estimate(
      metric_ ? metric_->factors() : nuts::MetricFactors{std::vector<double>(size, 1)}, /*settled=*/true));
}

void Whitening::kick(std::span<const double> gradient, double step, nuts::Lanes& momentum,
                     nuts::Lanes& scratch) const {
  const size_t size = gradient.size();
  double* sum = nuts::numbers(momentum.data(), size).data();
  if (!metric_) {
    const double* row = triangle_.data();
    for (size_t i = 0; i < size; ++i) {
      const double force = step * gradient[i];
#pragma omp simd
      for (size_t j = 0; j <= i; ++j) sum[j] += row[j] * force;
      row += i + 1;
    }
    return;
  }
  const size_t lanes = momentum.size();
  scratch.assign(2 * lanes, nuts::Lane{});
  const std::span<double> scaled = nuts::numbers(scratch.data(), size);
  for (size_t i = 0; i < size; ++i) scaled[i] = metric_->factors().scales[i] * gradient[i];
  if (!metric_->is_diagonal()) metric_->stretch(scratch.data(), scratch.data() + lanes);
  const std::span<const double> force =
      nuts::numbers(scratch.data() + (metric_->is_diagonal() ? 0 : lanes), size);
  for (size_t i = 0; i < size; ++i) sum[i] += step * force[i];
}

void Whitening::drift(const nuts::Lanes& momentum, double step, std::span<double> position,
                      nuts::Lanes& scratch) const {
  const size_t size = position.size();
  const double* velocity = nuts::numbers(momentum.data(), size).data();
  if (!metric_) {
    const double* row = triangle_.data();
    for (size_t i = 0; i < size; ++i) {
      position[i] += step * dot(row, velocity, i + 1);
      row += i + 1;
    }
    return;
  }
  if (!metric_->is_diagonal()) {
    scratch.resize(momentum.size());
    metric_->stretch(momentum.data(), scratch.data());
    velocity = nuts::numbers(scratch.data(), size).data();
  }
  for (size_t i = 0; i < size; ++i) position[i] += step * metric_->factors().scales[i] * velocity[i];
}

}  // namespace ppc::annealing
