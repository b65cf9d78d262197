// Estimates the metric from draws x and gradients g, in the manner of nutpie (Seyboldt and others):
//
//   1. each coordinate's scale is (var x / var g)^(1/4);
//   2. in those units, and within the span of the principal directions of x and of g, the inverse mass matrix
//      is the S with S cov(g) S = cov(x);
//   3. the eigenvectors of S whose eigenvalues are far from 1 become the metric's directions.
#include "engines/nuts/geometry/metric_estimator.h"

#include <algorithm>
#include <cmath>

#include "engines/nuts/geometry/small_matrices.h"

namespace ppc::nuts {
namespace {

using Eigen::Index;
using Eigen::MatrixXd;
using Eigen::VectorXd;

constexpr size_t kMostKeptDraws = 640;
constexpr size_t kMostKeptNumbers = size_t{1} << 22;
constexpr size_t kLeastDrawsForDirections = 12;
// Up to this dimension all directions are examined; beyond it, only the widest and the narrowest.
constexpr Index kMostDenseDimension = 64;
constexpr Index kDirectionsFromEachEnd = 8;
constexpr Index kDrawsPerDirection = 3;
constexpr int kPowerIterations = 3;
constexpr int kMostRescalings = 5;
constexpr size_t kLeastDrawsForScales = 3;
constexpr Index kSpareDrawsForDense = 4;
constexpr size_t kKeptDrawsPerDenseDimension = 4;

constexpr double kRidge = 1e-8;
constexpr double kLargestLogErrorOfScale = 0.4;
// The most by which a variance may exceed that of the draws: from the posterior, and from on the way there.
constexpr double kMostWideningIfSettled = 4;
constexpr double kMostWidening = 1e4;
// Within these factors of 1, variances are not worth their cost in each step: all together, and one alone.
constexpr double kRoundEnough = 1.5;
constexpr double kRoundEnoughInLowRank = 2;

// By subspace iteration.
MatrixXd principal_directions(const MatrixXd& draws) {
  const Index count = std::min(kDirectionsFromEachEnd, draws.cols() / kDrawsPerDirection);
  MatrixXd basis(draws.rows(), count);
  for (Index j = 0; j < count; ++j) basis.col(j) = draws.col(j * draws.cols() / count);
  const MatrixXd transposed = draws.transpose();
  for (int i = 0; i < kPowerIterations && basis.cols() > 0; ++i) {
    basis = orthonormal(product(draws, product(transposed, basis)));
  }
  return basis;
}

// An orthonormal basis of those directions.
MatrixXd widest_and_narrowest(const MatrixXd& draws, const MatrixXd& gradients) {
  const MatrixXd wide = principal_directions(draws);
  const MatrixXd narrow = principal_directions(gradients);
  MatrixXd basis(draws.rows(), wide.cols() + narrow.cols());
  basis.leftCols(wide.cols()) = wide;
  basis.rightCols(narrow.cols()) = narrow;
  return orthonormal(basis);
}

// The S with S * of_gradients * S = of_draws.
MatrixXd geometric_mean(const MatrixXd& of_draws, const MatrixXd& of_gradients) {
  const Spectrum gradients(of_gradients);
  const MatrixXd root = gradients.power(0.5);
  const MatrixXd inverse_root = gradients.power(-0.5);
  const Spectrum middle(product(root, product(of_draws, root)));
  return product(inverse_root, product(middle.power(0.5), inverse_root));
}

MatrixXd stretched(const MatrixXd& columns, const MetricFactors& factors, double exponent) {
  const MatrixXd directions =
      Eigen::Map<const MatrixXd>(factors.directions.data(), columns.rows(), std::ssize(factors.stretches));
  MatrixXd along = product(directions.transpose(), columns);
  for (Index k = 0; k < along.rows(); ++k) along.row(k) *= std::pow(factors.stretches[k], exponent) - 1;
  return columns + product(directions, along);
}

// In a well whitened space, each coordinate's draws and gradients spread alike.
std::vector<double> scale_corrections(const MatrixXd& draws, const MatrixXd& gradients) {
  std::vector<double> corrections;
  bool needed = false;
  for (Index i = 0; i < draws.rows(); ++i) {
    const double spread = draws.row(i).norm();
    const double factor = std::min(std::sqrt(spread / gradients.row(i).norm()), std::max(1.0, 2 * spread));
    corrections.push_back(factor > 0 ? factor : 1);
    needed |= std::abs(std::log(corrections.back())) > kLargestLogErrorOfScale;
  }
  return needed ? corrections : std::vector<double>();
}

}  // namespace

MetricEstimator::MetricEstimator(size_t dimension, size_t expected_draws, MetricShape shape,
                                 size_t draws_before)
    : dimension_(dimension),
      shape_(shape),
      draws_before_(draws_before),
      means_(2 * dimension),
      squares_(2 * dimension) {
  const size_t wanted = shape == MetricShape::kDense
                            ? std::max(kMostKeptDraws, kKeptDrawsPerDenseDimension * dimension)
                            : kMostKeptDraws;
  const size_t room = std::min(wanted, kMostKeptNumbers / (2 * dimension + 1));
  if (room < kLeastDrawsForDirections) shape_ = MetricShape::kDiagonal;
  keep_every_ = expected_draws / std::max<size_t>(room, 1) + 1;
}

void MetricEstimator::add(std::span<const double> position, std::span<const double> gradient) {
  const double share = 1 / static_cast<double>(++count_);
  size_t i = 0;
  for (const std::span<const double> half : {position, gradient}) {
    for (const double number : half) {
      const double deviation = number - means_[i];
      means_[i] += deviation * share;
      squares_[i] += deviation * (number - means_[i]);
      ++i;
    }
    if (shape_ != MetricShape::kDiagonal && (draws_before_ + count_) % keep_every_ == 0) {
      kept_.insert(kept_.end(), half.begin(), half.end());
    }
  }
}

// The pairwise update of Chan, Golub and LeVeque (1983).
void MetricEstimator::merge(const MetricEstimator& other) {
  if (other.count_ == 0) return;
  const double share = static_cast<double>(other.count_) / static_cast<double>(count_ + other.count_);
  for (size_t i = 0; i < means_.size(); ++i) {
    const double gap = other.means_[i] - means_[i];
    means_[i] += gap * share;
    squares_[i] += other.squares_[i] + gap * gap * share * static_cast<double>(count_);
  }
  count_ += other.count_;
  kept_.insert(kept_.end(), other.kept_.begin(), other.kept_.end());
}

double MetricEstimator::variance(size_t coordinate) const {
  return squares_[coordinate] / static_cast<double>(count_ - 1);
}

Marginal MetricEstimator::marginal(size_t coordinate) const {
  Marginal marginal;
  for (size_t row = 0; row < kept_.size(); row += 2 * dimension_) {
    marginal.draws.push_back(kept_[row + coordinate]);
    marginal.gradients.push_back(kept_[row + dimension_ + coordinate]);
  }
  return marginal;
}

MetricEstimator MetricEstimator::warped(std::span<const Warp> warps) const {
  MetricEstimator all(dimension_, kept_draws(), shape_);
  all.keep_every_ = 1;
  std::vector<double> position(dimension_);
  std::vector<double> gradient(dimension_);
  for (size_t row = 0; row < kept_.size(); row += 2 * dimension_) {
    std::copy_n(&kept_[row], dimension_, position.begin());
    std::copy_n(&kept_[row + dimension_], dimension_, gradient.begin());
    for (const Warp& warp : warps) {
      const Warp::Image image = warp.at(position[warp.coordinate], gradient[warp.coordinate]);
      position[warp.coordinate] = image.position;
      gradient[warp.coordinate] = image.gradient;
    }
    all.add(position, gradient);
  }
  return all;
}

struct MetricEstimator::Columns {
  MatrixXd draws;
  MatrixXd gradients;
};

MetricEstimator::Columns MetricEstimator::standardised(const std::vector<double>& scales) const {
  const auto dimension = static_cast<Index>(dimension_);
  const auto count = static_cast<Index>(kept_draws());
  const double norm = 1 / std::sqrt(static_cast<double>(count));
  Columns columns{MatrixXd(dimension, count), MatrixXd(dimension, count)};
  for (Index j = 0; j < count; ++j) {
    const double* row = &kept_[2 * dimension * j];
    for (Index i = 0; i < dimension; ++i) {
      columns.draws(i, j) = (row[i] - means_[i]) / scales[i] * norm;
      columns.gradients(i, j) = (row[dimension + i] - means_[dimension + i]) * scales[i] * norm;
    }
  }
  return columns;
}

double MetricEstimator::fisher_divergence(const MetricFactors& factors) const {
  const auto [draws, gradients] = standardised(factors.scales);
  if (factors.stretches.empty()) return (draws + gradients).squaredNorm();
  return (stretched(draws, factors, -1) + stretched(gradients, factors, 1)).squaredNorm();
}

MetricFactors MetricEstimator::estimate(const MetricFactors& old, bool settled) const {
  if (count_ < kLeastDrawsForScales || dimension_ == 0) return old;
  MetricFactors factors{old.scales};
  for (size_t i = 0; i < dimension_; ++i) {
    const double balanced = std::sqrt(squares_[i] / squares_[dimension_ + i]);
    // Behind a wall, as of a hard constraint, the gradient says nothing of the width.
    const double square =
        std::min(balanced, variance(i) * (settled ? kMostWideningIfSettled : kMostWidening));
    if (square > 0 && std::isfinite(square)) factors.scales[i] = std::sqrt(square);
  }
  if (dimension_ == 1 || kept_draws() < kLeastDrawsForDirections) return factors;
  // One narrow direction makes every coordinate in it look steep, until that direction is accounted for.
  for (int round = 1;; ++round) {
    const std::vector<double> corrections = find_directions(factors);
    if (corrections.empty() || round == kMostRescalings) return factors;
    factors = {std::move(factors.scales)};
    for (size_t i = 0; i < dimension_; ++i) factors.scales[i] *= corrections[i];
  }
}

std::vector<double> MetricEstimator::find_directions(MetricFactors& factors) const {
  const auto [draws, gradients] = standardised(factors.scales);
  const Index dimension = draws.rows();
  const Index count = draws.cols();
  if (!std::isfinite(draws.squaredNorm() + gradients.squaredNorm())) return {};

  const bool whole = (dimension <= kMostDenseDimension || shape_ == MetricShape::kDense) &&
                     count > dimension + kSpareDrawsForDense;
  const MatrixXd basis =
      whole ? MatrixXd(MatrixXd::Identity(dimension, dimension)) : widest_and_narrowest(draws, gradients);
  if (basis.cols() == 0) return {};
  // The ridge makes directions that neither side has seen come out as 1.
  const MatrixXd ridge = kRidge * MatrixXd::Identity(basis.cols(), basis.cols());
  const MatrixXd of_draws = scatter(product(basis.transpose(), draws));
  const MatrixXd of_gradients = scatter(product(basis.transpose(), gradients));
  const Spectrum shape(geometric_mean(of_draws + ridge, of_gradients + ridge));
  const VectorXd& variances = shape.values;
  const double widest = variances[variances.size() - 1];
  if (!(variances[0] > 0) || !std::isfinite(widest)) return {};
  // A gradient that hardly varies, as behind a wall, would claim a width that no draw has shown.
  if (widest > kMostWidening * of_draws.trace()) return {};
  if (shape_ == MetricShape::kAuto && widest < kRoundEnough && variances[0] > 1 / kRoundEnough) return {};

  const MatrixXd directions = product(basis, shape.vectors);
  for (Index k = 0; k < variances.size(); ++k) {
    if (!whole && variances[k] < kRoundEnoughInLowRank && variances[k] > 1 / kRoundEnoughInLowRank) continue;
    factors.stretches.push_back(std::sqrt(variances[k]));
    factors.directions.insert(factors.directions.end(), &directions(0, k), &directions(0, k) + dimension);
  }
  if (whole || factors.stretches.empty()) return {};
  return scale_corrections(stretched(draws, factors, -1), stretched(gradients, factors, 1));
}

}  // namespace ppc::nuts
