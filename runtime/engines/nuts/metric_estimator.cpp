// Estimates the metric from draws x and gradients g, in the manner of nutpie:
//
//   1. each coordinate's scale is (var x / var g)^(1/4);
//   2. in those units, and within the span of the principal directions of x and of g, the inverse mass matrix
//      is the S with S cov(g) S = cov(x);
//   3. the eigenvectors of S whose eigenvalues are far from 1 become the metric's directions.
#include <Eigen/Eigenvalues>
#include <algorithm>
#include <cmath>

#include "engines/nuts/metric.h"

namespace ppc::nuts {
namespace {

using Eigen::Index;
using Eigen::MatrixXd;
using Eigen::VectorXd;

constexpr size_t kMostKeptDraws = 400;
constexpr size_t kMostKeptNumbers = size_t{1} << 22;
constexpr size_t kLeastDrawsForDirections = 12;
// Up to this dimension all directions are examined; beyond it, only the widest and the narrowest.
constexpr Index kMostDenseDimension = 40;
constexpr Index kDirectionsFromEachEnd = 8;
constexpr int kPowerIterations = 3;
constexpr int kMostRescalings = 5;
constexpr size_t kLeastDrawsForScales = 3;
constexpr Index kSpareDrawsForDense = 4;
constexpr size_t kKeptDrawsPerDenseDimension = 4;

constexpr double kNegligibleShareOfNorm = 1e-8;
constexpr double kLeastEigenvalue = 1e-30;
constexpr double kRidge = 1e-8;
constexpr double kLargestLogErrorOfScale = 0.4;
// The most by which a variance may exceed that of the draws: from the posterior, and from on the way there.
constexpr double kMostWideningIfSettled = 4;
constexpr double kMostWidening = 1e4;
// Within these factors of 1, variances are not worth their cost in each step: all together, and one alone.
constexpr double kRoundEnough = 1.5;
constexpr double kRoundEnoughInLowRank = 2;

// One product for all shapes keeps the code that Eigen generates small.
MatrixXd product(const MatrixXd& left, const MatrixXd& right) { return left * right; }
MatrixXd scatter(const MatrixXd& columns) { return product(columns, columns.transpose()); }

// Gram-Schmidt, twice for accuracy. Columns that add nothing are dropped.
MatrixXd orthonormal(MatrixXd columns) {
  Index kept = 0;
  for (Index j = 0; j < columns.cols(); ++j) {
    VectorXd column = columns.col(j);
    const double before = column.norm();
    for (Index i = 0; i < 2 * kept; ++i) column -= columns.col(i % kept).dot(column) * columns.col(i % kept);
    if (column.norm() > kNegligibleShareOfNorm * before) columns.col(kept++) = column / column.norm();
  }
  return columns.leftCols(kept);
}

// By subspace iteration.
MatrixXd principal_directions(const MatrixXd& draws) {
  const Index count = std::min(kDirectionsFromEachEnd, draws.cols());
  MatrixXd basis(draws.rows(), count);
  for (Index j = 0; j < count; ++j) basis.col(j) = draws.col(j * draws.cols() / count);
  const MatrixXd transposed = draws.transpose();
  for (int i = 0; i < kPowerIterations && basis.cols() > 0; ++i) {
    basis = orthonormal(product(draws, product(transposed, basis)));
  }
  return basis;
}

// An orthonormal basis of those directions. It has no columns if the draws are too few.
MatrixXd widest_and_narrowest(const MatrixXd& draws, const MatrixXd& gradients) {
  constexpr Index kDrawsPerDirection = 4;
  if (draws.cols() < kDrawsPerDirection * kDirectionsFromEachEnd) return {};
  const MatrixXd wide = principal_directions(draws);
  const MatrixXd narrow = principal_directions(gradients);
  MatrixXd basis(draws.rows(), wide.cols() + narrow.cols());
  basis.leftCols(wide.cols()) = wide;
  basis.rightCols(narrow.cols()) = narrow;
  return orthonormal(basis);
}

MatrixXd power(const Eigen::SelfAdjointEigenSolver<MatrixXd>& of, double exponent) {
  MatrixXd scaled = of.eigenvectors();
  for (Index j = 0; j < scaled.cols(); ++j) {
    scaled.col(j) *= std::pow(std::max(of.eigenvalues()[j], kLeastEigenvalue), exponent / 2);
  }
  return scatter(scaled);
}

// The S with S * of_gradients * S = of_draws.
MatrixXd geometric_mean(const MatrixXd& of_draws, const MatrixXd& of_gradients) {
  const Eigen::SelfAdjointEigenSolver<MatrixXd> gradients(of_gradients);
  const MatrixXd root = power(gradients, 0.5);
  const MatrixXd inverse_root = power(gradients, -0.5);
  const Eigen::SelfAdjointEigenSolver<MatrixXd> middle(product(root, product(of_draws, root)));
  return product(inverse_root, product(power(middle, 0.5), inverse_root));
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

MetricEstimator::MetricEstimator(size_t dimension, size_t expected_draws, MetricShape shape)
    : dimension_(dimension), shape_(shape), means_(2 * dimension), squares_(2 * dimension) {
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
    if (shape_ != MetricShape::kDiagonal && count_ % keep_every_ == 0) {
      kept_.insert(kept_.end(), half.begin(), half.end());
    }
  }
}

MetricFactors MetricEstimator::estimate(const MetricFactors& old, bool settled) const {
  if (count_ < kLeastDrawsForScales || dimension_ == 0) return old;
  MetricFactors factors{old.scales};
  for (size_t i = 0; i < dimension_; ++i) {
    const double of_draws = squares_[i] / static_cast<double>(count_ - 1);
    double variance = std::sqrt(squares_[i] / squares_[dimension_ + i]);
    // Behind a wall, as of a hard constraint, the gradient says nothing of the width.
    variance = std::min(variance, of_draws * (settled ? kMostWideningIfSettled : kMostWidening));
    if (variance > 0 && std::isfinite(variance)) factors.scales[i] = std::sqrt(variance);
  }
  if (dimension_ == 1 || kept_.size() < 2 * dimension_ * kLeastDrawsForDirections) return factors;
  // One narrow direction makes every coordinate in it look steep, until that direction is accounted for.
  for (int round = 1;; ++round) {
    const std::vector<double> corrections = find_directions(factors);
    if (corrections.empty() || round == kMostRescalings) return factors;
    factors = {std::move(factors.scales)};
    for (size_t i = 0; i < dimension_; ++i) factors.scales[i] *= corrections[i];
  }
}

std::vector<double> MetricEstimator::find_directions(MetricFactors& factors) const {
  const auto dimension = static_cast<Index>(dimension_);
  const auto count = static_cast<Index>(kept_.size() / (2 * dimension_));
  const double norm = 1 / std::sqrt(static_cast<double>(count));
  MatrixXd draws(dimension, count);
  MatrixXd gradients(dimension, count);
  for (Index j = 0; j < count; ++j) {
    const double* row = &kept_[2 * dimension * j];
    for (Index i = 0; i < dimension; ++i) {
      draws(i, j) = (row[i] - means_[i]) / factors.scales[i] * norm;
      gradients(i, j) = (row[dimension + i] - means_[dimension + i]) * factors.scales[i] * norm;
    }
  }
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
  const Eigen::SelfAdjointEigenSolver<MatrixXd> shape(geometric_mean(of_draws + ridge, of_gradients + ridge));
  const VectorXd& variances = shape.eigenvalues();
  const double widest = variances[variances.size() - 1];
  if (shape.info() != Eigen::Success || !(variances[0] > 0) || !std::isfinite(widest)) return {};
  // A gradient that hardly varies, as behind a wall, would claim a width that no draw has shown.
  if (widest > kMostWidening * of_draws.trace()) return {};
  if (shape_ == MetricShape::kAuto && widest < kRoundEnough && variances[0] > 1 / kRoundEnough) return {};

  const MatrixXd directions = product(basis, shape.eigenvectors());
  for (Index k = 0; k < variances.size(); ++k) {
    if (!whole && variances[k] < kRoundEnoughInLowRank && variances[k] > 1 / kRoundEnoughInLowRank) continue;
    factors.stretches.push_back(std::sqrt(variances[k]));
    factors.directions.insert(factors.directions.end(), &directions(0, k), &directions(0, k) + dimension);
  }
  if (whole || factors.stretches.empty()) return {};
  return scale_corrections(stretched(draws, factors, -1), stretched(gradients, factors, 1));
}

}  // namespace ppc::nuts
