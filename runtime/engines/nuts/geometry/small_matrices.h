// The linear algebra that estimating a metric needs. One function for all shapes keeps Eigen's code small.
#pragma once

#include <Eigen/Core>

namespace ppc::nuts {

Eigen::MatrixXd product(const Eigen::MatrixXd& left, const Eigen::MatrixXd& right);
// The sum of each column's outer product with itself.
Eigen::MatrixXd scatter(const Eigen::MatrixXd& columns);
// A basis of the columns' span, by Gram-Schmidt. Columns that add nothing are dropped.
Eigen::MatrixXd orthonormal(Eigen::MatrixXd columns);

// Of a symmetric matrix.
struct Spectrum {
  explicit Spectrum(const Eigen::MatrixXd& symmetric);

  // Of a matrix that is positive definite, but for rounding.
  [[nodiscard]] Eigen::MatrixXd power(double exponent) const;

  Eigen::VectorXd values;  // Rising. NaN if the decomposition has failed.
  Eigen::MatrixXd vectors;
};

}  // namespace ppc::nuts
