#include "engines/nuts/geometry/small_matrices.h"

#include <Eigen/Eigenvalues>
#include <algorithm>
#include <cmath>

namespace ppc::nuts {

using Eigen::Index;
using Eigen::MatrixXd;
using Eigen::VectorXd;

MatrixXd product(const MatrixXd& left, const MatrixXd& right) { return left * right; }

MatrixXd scatter(const MatrixXd& columns) { return product(columns, columns.transpose()); }

// Each column goes through twice, for accuracy.
MatrixXd orthonormal(MatrixXd columns) {
  constexpr double kNegligibleShareOfNorm = 1e-8;
  Index kept = 0;
  for (Index j = 0; j < columns.cols(); ++j) {
    VectorXd column = columns.col(j);
    const double before = column.norm();
    for (Index i = 0; i < 2 * kept; ++i) column -= columns.col(i % kept).dot(column) * columns.col(i % kept);
    if (column.norm() > kNegligibleShareOfNorm * before) columns.col(kept++) = column / column.norm();
  }
  return columns.leftCols(kept);
}

Spectrum::Spectrum(const MatrixXd& symmetric) {
  const Eigen::SelfAdjointEigenSolver<MatrixXd> solver(symmetric);
  values = solver.eigenvalues();
  vectors = solver.eigenvectors();
  if (solver.info() != Eigen::Success) values.setConstant(NAN);
}

MatrixXd Spectrum::power(double exponent) const {
  constexpr double kLeastEigenvalue = 1e-30;
  MatrixXd scaled = vectors;
  for (Index j = 0; j < scaled.cols(); ++j) {
    scaled.col(j) *= std::pow(std::max(values[j], kLeastEigenvalue), exponent / 2);
  }
  return scatter(scaled);
}

}  // namespace ppc::nuts
