#include "math/singularity.h"

#include <cmath>

namespace ppc {
namespace {

using Factors = Eigen::Ref<const Eigen::MatrixXd>;

constexpr double kLargestCondition = 1e14;
// A singular matrix has a pivot that is what rounding left of the terms subtracted from it. Earlier small
// pivots magnify that, so this is generous. It only decides whether the condition number is worth finding.
constexpr double kSuspectPivot = 1e-6;
constexpr int kInverseIterations = 3;

bool has_suspect_lu_pivot(const Factors& factors) {
  for (Eigen::Index k = 0; k < factors.rows(); ++k) {
    const double subtracted = factors.row(k).head(k).cwiseAbs().dot(factors.col(k).head(k).cwiseAbs());
    if (std::abs(factors(k, k)) <= kSuspectPivot * subtracted) return true;
  }
  return false;
}

bool has_suspect_cholesky_pivot(const CholeskyFactor& factor) {
  for (Eigen::Index k = 0; k < factor.rows(); ++k) {
    if (factor(k, k) * factor(k, k) <= kSuspectPivot * factor.row(k).head(k).squaredNorm()) return true;
  }
  return false;
}

}  // namespace

// The determinant's relative change is the sum of inverse(j, i) times the change in element (i, j), and the
// factorisation's own rounding is a change in proportion to |L| |U|.
bool is_singular_lu(const Factors& factors) {
  if (!has_suspect_lu_pivot(factors)) return false;
  const Eigen::MatrixXd lower = factors.triangularView<Eigen::UnitLower>();
  const Eigen::MatrixXd upper = factors.triangularView<Eigen::Upper>();
  Eigen::MatrixXd inverse = Eigen::MatrixXd::Identity(factors.rows(), factors.rows());
  lower.triangularView<Eigen::UnitLower>().solveInPlace(inverse);
  upper.triangularView<Eigen::Upper>().solveInPlace(inverse);
  const Eigen::MatrixXd sizes = lower.cwiseAbs() * upper.cwiseAbs();
  return !(inverse.transpose().cwiseAbs().cwiseProduct(sizes).sum() < kLargestCondition);
}

// Inverse iteration finds the least eigenvalue of the correlation matrix, in far less time than the
// factorisation took. Covariances with a little noise on the diagonal come here often.
bool is_singular_cholesky(const CholeskyFactor& factor) {
  if (!has_suspect_cholesky_pivot(factor)) return false;
  const Eigen::VectorXd sds = factor.rowwise().norm();
  // A start with no pattern, which a null vector could be orthogonal to.
  Eigen::VectorXd direction = Eigen::VectorXd::LinSpaced(sds.size(), 1, static_cast<double>(sds.size()));
  direction = direction.array().square().sin();
  for (int iteration = 0; iteration < kInverseIterations; ++iteration) {
    direction = direction.normalized().cwiseProduct(sds);
    factor.triangularView<Eigen::Lower>().solveInPlace(direction);
    factor.transpose().triangularView<Eigen::Upper>().solveInPlace(direction);
    direction = direction.cwiseProduct(sds);
  }
  return !(direction.norm() < kLargestCondition);
}

}  // namespace ppc
