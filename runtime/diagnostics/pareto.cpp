#include "diagnostics/pareto.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <vector>

#include "math/log_sum.h"

namespace ppc {
namespace {

constexpr size_t kShortestTail = 5;
// Weights that differ by less are equal but for rounding.
constexpr double kLeastExcess = 1e-9;
// The weakly informative prior of Vehtari and others.
constexpr double kPriorShape = 0.5;
constexpr double kPriorCount = 10;

// In Zhang and Stephens's parameter theta = -k / sigma, this is the most likely k.
double shape_given(double theta, const std::vector<double>& excesses) {
  double sum = 0;
  for (const double x : excesses) sum += std::log1p(-theta * x);
  return sum / static_cast<double>(excesses.size());
}

// Averages theta over a grid, weighted by the profile likelihood. The excesses are positive and sorted.
double fit_shape(const std::vector<double>& excesses) {
  const auto count = static_cast<double>(excesses.size());
  constexpr int kFewestPoints = 30;
  const int points = kFewestPoints + static_cast<int>(std::sqrt(count));
  const double quartile = excesses[(excesses.size() + 2) / 4 - 1];
  double log_total = kLogZero;
  double mean_theta = 0;
  for (int point = 1; point <= points; ++point) {
    const double theta = 1 / excesses.back() + (1 - std::sqrt(points / (point - 0.5))) / (3 * quartile);
    const double k = shape_given(theta, excesses);
    const double log_likelihood = count * (std::log(-theta / k) - k - 1);
    if (!std::isfinite(log_likelihood)) continue;
    log_total = log_add(log_total, log_likelihood);
    mean_theta += (theta - mean_theta) * std::exp(log_likelihood - log_total);
  }
  return (count * shape_given(mean_theta, excesses) + kPriorCount * kPriorShape) / (count + kPriorCount);
}

}  // namespace

WeightTail fit_weight_tail(std::span<const double> log_weights) {
  if (log_weights.empty()) return {NAN, 0};
  const auto count = static_cast<double>(log_weights.size());
  // The length of the tail is that of Vehtari and others.
  const auto length = static_cast<size_t>(std::min(count / 5, 3 * std::sqrt(count)));
  std::vector<double> largest(length + 1);
  std::ranges::partial_sort_copy(log_weights, largest, std::greater());
  // The weights below the tail matter only where none dominates, so the least of the tail stands for them.
  const double threshold = std::exp(largest.back() - largest.front());
  double squares = (count - static_cast<double>(length)) * threshold * threshold;
  std::vector<double> excesses;
  for (size_t i = length; i-- > 0;) {
    const double weight = std::exp(largest[i] - largest.front());
    squares += weight * weight;
    if (weight > threshold * (1 + kLeastExcess)) excesses.push_back(weight - threshold);
  }
  if (excesses.empty() && length >= kShortestTail) return {kLogZero, 1 / squares};
  return {excesses.size() < kShortestTail ? NAN : fit_shape(excesses), 1 / squares};
}

}  // namespace ppc
