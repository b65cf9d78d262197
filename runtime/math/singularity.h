// Whether a factorised matrix is singular to working precision: whether changing its elements by about
// 1e-14 of themselves could make it singular. Rounding seldom leaves a singular matrix a pivot of exactly
// zero. Neither test depends on the units of the rows or columns, so diag(1e-200, 1e200) is regular.
#pragma once

#include <Eigen/Core>

namespace ppc {

using CholeskyFactor = Eigen::Map<Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>>;

// `factors` holds U on and above the diagonal, and the unit triangle L below it.
bool is_singular_lu(const Eigen::Ref<const Eigen::MatrixXd>& factors);

// `factor` is lower triangular, with a positive diagonal.
bool is_singular_cholesky(const CholeskyFactor& factor);

}  // namespace ppc
