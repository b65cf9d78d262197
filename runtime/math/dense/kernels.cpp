// One set of kernels. The build names it in PPC_DENSE_KERNELS, and gives Eigen's namespace a name of its own,
// so that the linker cannot mix the code for different processors.
#include "math/dense/kernels.h"

#include <Eigen/Core>

#include "math/dense/triangles.h"

namespace ppc::dense {
namespace {

Eigen::Map<Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>> view(Matrix m) {
  return {m.first, m.rows, m.columns};
}

void multiply(Matrix left, Matrix right, Matrix product) {
  view(product).noalias() = view(left) * view(right);
}

void add_transposed_times(Matrix left, Matrix right, Matrix sum) {
  view(sum).noalias() += view(left).transpose() * view(right);
}

void add_times_transposed(Matrix left, Matrix right, Matrix sum) {
  view(sum).noalias() += view(left) * view(right).transpose();
}

}  // namespace

const Kernels PPC_DENSE_KERNELS = {
    .multiply = multiply,
    .add_transposed_times = add_transposed_times,
    .add_times_transposed = add_times_transposed,
    .solve_lower = Triangles<&PPC_DENSE_KERNELS>::solve_lower,
    .solve_lower_transposed = Triangles<&PPC_DENSE_KERNELS>::solve_lower_transposed,
    .cholesky = Triangles<&PPC_DENSE_KERNELS>::cholesky,
    .cholesky_adjoint = Triangles<&PPC_DENSE_KERNELS>::cholesky_adjoint};

}  // namespace ppc::dense
