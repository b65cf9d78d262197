#include "engines/starts/scale_estimator.h"

#include <algorithm>
#include <cmath>
#include <numbers>

namespace ppc::starts {
namespace {

constexpr Eigen::Index kMostAxesProbed = 6;
constexpr int kRandomDirections = 4;
constexpr int kCorners = 2;
constexpr int kMostRounds = 8;
constexpr double kMostGrowth = 1e3;
constexpr double kSettledChange = 4;
// The logarithm of a bounded draw is straight in its tails, which is no sign of a wide density.
constexpr double kWidestBounded = 2;
constexpr double kWidestWithoutPrior = 1e100;
// As a share of the prior's width. One measurement could not make up for a guess that is further off.
constexpr double kLeastFirstGuess = 1e-24;

Vector random_signs(Eigen::Index size, Rng& rng) {
  Vector signs(size);
  for (double& sign : signs) sign = rng.uniform() < 0.5 ? -1 : 1;
  return signs;
}

}  // namespace

ScaleEstimator::ScaleEstimator(Objective& objective, const std::vector<double>& prior_spreads)
    : objective_(objective), widest_(2 * to_eigen(prior_spreads)), first_guess_(widest_.size()) {
  const Eigen::Index size = widest_.size();
  Rng& rng = objective.rng();
  for (Eigen::Index i = 0; i < size; ++i) {
    if (std::isinf(widest_[i])) widest_[i] = kWidestWithoutPrior;
    if (objective.space().is_bounded(i)) widest_[i] = std::min(widest_[i], kWidestBounded);
    first_guess_[i] = std::min(widest_[i], 1.0);
    if (std::isfinite(prior_spreads[i])) {
      first_guess_[i] = std::max(first_guess_[i], kLeastFirstGuess * widest_[i]);
    }
    if (size <= kMostAxesProbed) directions_.emplace_back(Vector::Unit(size, i));
  }
  for (int k = 0; size > kMostAxesProbed && k < kRandomDirections; ++k) {
    directions_.emplace_back(random_signs(size, rng) / std::sqrt(kRandomDirections));
  }
  for (int k = 0; k < kCorners; ++k) corners_.push_back(random_signs(size, rng));
}

// Far out in the tail of its prior, a draw may be as uncertain as it is large.
double ScaleEstimator::widest(const Point& at, Eigen::Index i) const {
  return objective_.space().is_bounded(i) ? widest_[i] : std::max(widest_[i], std::abs(at.position[i]));
}

// S H S times the direction, over a step short enough to change the gradient only a little.
std::optional<Vector> ScaleEstimator::curvature_along(const Point& at, const Vector& scales,
                                                      const Vector& direction) const {
  constexpr int kMostTries = 10;
  constexpr double kFirstStep = 0.05;
  constexpr double kAllowedShareOfGradient = 0.3;
  constexpr double kAimedShareOfAllowed = 0.3;
  constexpr double kLeastShrinkage = 1e-5;
  // From a point with no density it turns round, since a wall may lie on one side only.
  constexpr double kFirstRetreat = -0.1;
  constexpr double kLaterRetreat = -1e-4;
  const double allowed =
      kAllowedShareOfGradient * scales.cwiseProduct(at.gradient).stableNorm() + direction.norm();
  double step = kFirstStep;
  std::optional<Vector> coarse;
  for (int tries = 0; tries < kMostTries; ++tries) {
    const Point moved = objective_.at(at.position + step * scales.cwiseProduct(direction));
    if (!moved.has_density()) {
      step *= tries == 0 ? kFirstRetreat : kLaterRetreat;
      continue;
    }
    const Vector change = scales.cwiseProduct(moved.gradient - at.gradient);
    const double excess = change.stableNorm() / allowed;
    if (excess == 0 && coarse) break;  // The step has become too short for a double to show.
    coarse = change / step;
    if (excess <= 1) break;
    step *= std::max(kAimedShareOfAllowed / excess, kLeastShrinkage);
  }
  return coarse;
}

// The length of each row of S H S, from its products with the directions. Nothing if none could be taken.
std::optional<Vector> ScaleEstimator::measure_rows(const Point& at, const Vector& scales) const {
  std::optional<Vector> lengths;
  for (const Vector& direction : directions_) {
    const std::optional<Vector> curvature = curvature_along(at, scales, direction);
    if (!curvature) continue;
    if (!lengths) lengths = Vector::Zero(scales.size());
    for (Eigen::Index i = 0; i < scales.size(); ++i) {
      (*lengths)[i] = std::hypot((*lengths)[i], (*curvature)[i]);
    }
  }
  return lengths;
}

Vector ScaleEstimator::measure(const Point& at, Vector scales) const {
  for (int round = 0; round < kMostRounds; ++round) {
    const std::optional<Vector> measured = measure_rows(at, scales);
    if (!measured) break;
    const Vector& row_lengths = *measured;
    bool is_settled = true;
    for (Eigen::Index i = 0; i < scales.size(); ++i) {
      const bool is_flat = row_lengths[i] == 0 && at.gradient[i] == 0;
      if (scales[i] == 0 || is_flat || !std::isfinite(row_lengths[i])) continue;
      const double wanted =
          std::min(scales[i] * std::min(1 / std::sqrt(row_lengths[i]), kMostGrowth), widest(at, i));
      is_settled &= wanted < kSettledChange * scales[i] && scales[i] < kSettledChange * wanted;
      scales[i] = wanted;
    }
    if (is_settled) break;
  }
  return scales;
}

double ScaleEstimator::log_mass(const Point& at, const Vector& scales) const {
  const double entropy_of_unit_normal = 0.5 * std::log(2 * std::numbers::pi * std::numbers::e);
  const auto size = static_cast<double>(scales.size());
  double log_volume = 0;
  for (const double scale : scales) log_volume += scale > 0 ? std::log(scale) + entropy_of_unit_normal : 0;
  // By a wall, or where the density is far from normal, a narrower fit gives the better bound.
  double best = -INFINITY;
  for (const double narrowing : {1.0, 0.25, 1e-2}) {
    double sum = 0;
    for (const Vector& corner : corners_) {
      for (const double side : {narrowing, -narrowing}) {
        sum += objective_.at(at.position + side * scales.cwiseProduct(corner)).log_density;
      }
    }
    const double mean = sum / (2 * kCorners);
    best = std::max(best, mean + log_volume + size * std::log(narrowing));
    if (mean > at.log_density - 2 * size) return best;
  }
  // On the wall itself, Laplace's approximation is all that there is.
  return best > -INFINITY ? best : at.log_density + log_volume - 2 * size;
}

}  // namespace ppc::starts
