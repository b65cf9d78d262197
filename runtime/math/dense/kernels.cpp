// One set of kernels. The build names it in PPC_DENSE_KERNELS, and gives Eigen's namespace a name of its own,
// so that the linker cannot mix the code for different processors.
#include "math/dense/kernels.h"

#include <Eigen/Core>
#include <algorithm>
#include <array>

#include "math/dense/triangles.h"

namespace ppc::dense {
namespace {

Eigen::Map<Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>> view(Matrix m) {
  return {m.first, m.rows, m.columns};
}

using Product = TiledProduct<&PPC_DENSE_KERNELS, Sign::Plus>;

// With all three sides longer than this, Eigen's packing pays.
constexpr int64_t kLongestShortSide = 32;
constexpr int64_t kMostTurnedReals = 2048;
// Of a matrix that is multiplied by a vector. A processor can fetch ahead in about so many.
constexpr int64_t kRowsAtOnce = 6;

bool has_short_side(Matrix sum, int64_t inner) {
  return sum.columns > 1 && std::min({sum.rows, sum.columns, inner}) <= kLongestShortSide;
}

void add_in_tiles(Weights left, Matrix right, Matrix sum) {
  Product(sum, left, right, {0, right.rows}).update({0, sum.rows}, {0, sum.columns});
}

template <int64_t kRows>
void add_rows(const double* weights, const double* rows, int64_t columns, double* sum) {
  std::array<double, kRows> held;
  std::copy_n(weights, kRows, held.begin());
#pragma omp simd
  for (int64_t j = 0; j < columns; ++j) {
    double total = sum[j];
#pragma GCC unroll 8
    for (int64_t k = 0; k < kRows; ++k) total += held[k] * rows[k * columns + j];
    sum[j] = total;
  }
}

// Adds a row times a matrix. It reads the matrix from beginning to end, kRows rows at a time.
template <int64_t kRows = kRowsAtOnce>
void add_row_times(const double* weights, Matrix rows, double* sum, int64_t first = 0) {
  for (; first + kRows <= rows.rows; first += kRows)
    add_rows<kRows>(weights + first, rows.row(first), rows.columns, sum);
  if constexpr (kRows > 1) add_row_times<kRows - 1>(weights, rows, sum, first);
}

void multiply(Matrix left, Matrix right, Matrix product) {
  if (!has_short_side(product, left.columns)) {
    view(product).noalias() = view(left) * view(right);
    return;
  }
  std::fill_n(product.first, product.rows * product.columns, 0.0);
  if (left.rows == 1) return add_row_times(left.first, right, product.first);
  add_in_tiles({left.first, left.columns, 1}, right, product);
}

void add_transposed_times(Matrix left, Matrix right, Matrix sum) {
  if (has_short_side(sum, left.rows)) return add_in_tiles({left.first, 1, left.columns}, right, sum);
  view(sum).noalias() += view(left).transpose() * view(right);
}

void add_times_transposed(Matrix left, Matrix right, Matrix sum) {
  // Long rows and few of them: a product with a vector packs nothing.
  if (right.rows <= kRowsAtOnce && left.rows > 1 && left.columns > kLongestShortSide) {
    for (int64_t j = 0; j < right.rows; ++j)
      view(sum).col(j).noalias() += view(left) * view(right).row(j).transpose();
    return;
  }
  if (left.rows <= right.rows || right.rows * right.columns > kMostTurnedReals ||
      !has_short_side(sum, left.columns)) {
    view(sum).noalias() += view(left) * view(right).transpose();
    return;
  }
  std::array<double, kMostTurnedReals> reals;
  const Matrix turned{reals.data(), right.columns, right.rows};
  view(turned) = view(right).transpose();
  add_in_tiles({left.first, left.columns, 1}, turned, sum);
}

void exponentiate(Matrix x) {
  Eigen::Map<Eigen::ArrayXd> reals(x.first, x.rows * x.columns);
  reals = reals.exp();
}

}  // namespace

const Kernels PPC_DENSE_KERNELS = {
    .multiply = multiply,
    .add_transposed_times = add_transposed_times,
    .add_times_transposed = add_times_transposed,
    .exponentiate = exponentiate,
    .solve_lower = Triangles<&PPC_DENSE_KERNELS>::solve_lower,
    .solve_lower_transposed = Triangles<&PPC_DENSE_KERNELS>::solve_lower_transposed,
    .cholesky = Triangles<&PPC_DENSE_KERNELS>::cholesky,
    .cholesky_adjoint = Triangles<&PPC_DENSE_KERNELS>::cholesky_adjoint};

}  // namespace ppc::dense
