// Factorisations and products with their adjoints, for compiler/prelude/matrices.ppl.
// The adjoints follow Giles (2008), and Murray (2016) for the Cholesky factor.
#include <Eigen/Cholesky>
#include <Eigen/LU>
#include <cmath>

#include "builtins/values.h"
#include "math/singularity.h"

namespace ppc {
namespace {

using Matrix = Eigen::Map<Eigen::MatrixXd>;
using InPlaceLu = Eigen::PartialPivLU<Eigen::Ref<Eigen::MatrixXd>>;

// As a correlation.
constexpr double kMostAsymmetry = 1e-8;

int64_t columns_of(const PpcArray* matrix) { return matrix->length == 0 ? 0 : row_at(matrix, 0)->length; }

Matrix scratch(PpcContext* context, int64_t rows, int64_t columns) {
  return {&ppc_scratch(context, rows * columns)->real, rows, columns};
}

Matrix values_of(PpcContext* context, const PpcArray* array) {
  Matrix matrix = scratch(context, array->length, columns_of(array));
  for (int64_t i = 0; i < matrix.rows(); ++i) {
    const PpcArray* row = row_at(array, i);
    for (int64_t j = 0; j < matrix.cols(); ++j) matrix(i, j) = real_at(row, j);
  }
  return matrix;
}

Matrix adjoints_of(PpcContext* context, const PpcArray* array) {
  Matrix matrix = scratch(context, array->length, columns_of(array));
  for (int64_t i = 0; i < matrix.rows(); ++i) {
    const double* adjoints = row_at(array, i)->adjoints;
    for (int64_t j = 0; j < matrix.cols(); ++j) matrix(i, j) = adjoints ? adjoints[j] : 0;
  }
  return matrix;
}

void add_adjoints(const PpcArray* array, const Matrix& matrix, double factor) {
  for (int64_t i = 0; i < matrix.rows(); ++i) {
    double* adjoints = row_at(array, i)->adjoints;
    if (!adjoints) continue;
    for (int64_t j = 0; j < matrix.cols(); ++j) adjoints[j] += factor * matrix(i, j);
  }
}

bool has_adjoints(const PpcArray* array) {
  for (int64_t i = 0; i < array->length; ++i) {
    if (row_at(array, i)->adjoints) return true;
  }
  return false;
}

PpcArray* new_matrix(PpcContext* context, int64_t rows, int64_t columns) {
  PpcArray* array = new_rows(context, rows);
  for (int64_t i = 0; i < rows; ++i) stored_words(array)[i].array = new_vector(context, columns);
  return array;
}

void store(const Matrix& matrix, PpcArray* array) {
  for (int64_t i = 0; i < matrix.rows(); ++i) {
    PpcWord* row = stored_words(row_at(array, i));
    for (int64_t j = 0; j < matrix.cols(); ++j) row[j].real = matrix(i, j);
  }
}

PpcArray* failure(PpcArray* result) {
  for (int64_t i = 0; i < result->length; ++i) {
    std::fill_n(stored_words(row_at(result, i)), columns_of(result), PpcWord{.real = NAN});
  }
  return result;
}

bool has_failed(const PpcArray* result) {
  return columns_of(result) == 0 || std::isnan(real_at(row_at(result, 0), 0));
}

Matrix transposed(PpcContext* context, const Matrix& matrix) {
  Matrix result = scratch(context, matrix.cols(), matrix.rows());
  result = matrix.transpose();
  return result;
}

Matrix product(PpcContext* context, const Matrix& a, const Matrix& b) {
  Matrix result = scratch(context, a.rows(), b.cols());
  result.noalias() = a * b;
  return result;
}

// Overwrites `a` with its factors.
Matrix solution(PpcContext* context, Matrix a, const Matrix& b) {
  Matrix result = scratch(context, b.rows(), b.cols());
  if (result.size() > 0) result = InPlaceLu(a).solve(b);
  return result;
}

bool is_symmetric(const Matrix& m) {
  for (int64_t i = 0; i < m.rows(); ++i) {
    for (int64_t j = 0; j < i; ++j) {
      const double difference = m(i, j) - m(j, i);
      if (difference == 0) continue;
      if (!(std::abs(difference) <= kMostAsymmetry * std::sqrt(m(i, i)) * std::sqrt(m(j, j)))) return false;
    }
  }
  return true;
}

bool factorise(PpcContext* context, const PpcArray* array, PpcArray* result) {
  const ScratchScope scope(context);
  Matrix m = values_of(context, array);
  if (!is_symmetric(m)) return false;
  if (Eigen::LLT<Eigen::Ref<Eigen::MatrixXd>>(m).info() != Eigen::Success || !m.allFinite()) return false;
  m.triangularView<Eigen::StrictlyUpper>().setZero();
  store(m, result);
  return !is_singular_cholesky(m);
}

bool solve(PpcContext* context, const PpcArray* a, const PpcArray* b, PpcArray* result) {
  const ScratchScope scope(context);
  Matrix factors = values_of(context, a);
  const Matrix x = solution(context, factors, values_of(context, b));
  store(x, result);
  return x.size() == 0 || (x.allFinite() && !is_singular_lu(factors));
}

}  // namespace

extern "C" {

PpcArray* ppc_matrix_product(PpcContext* context, PpcArray* a, PpcArray* b) {
  PpcArray* result = new_matrix(context, a->length, columns_of(b));
  const ScratchScope scope(context);
  if (a->length > 0) store(product(context, values_of(context, a), values_of(context, b)), result);
  return result;
}

void ppc_matrix_product_adjoint(PpcContext* context, PpcArray* a, PpcArray* b, PpcArray* result) {
  if (a->length == 0) return;
  const ScratchScope scope(context);
  const Matrix seed = adjoints_of(context, result);
  if (has_adjoints(a)) add_adjoints(a, product(context, seed, transposed(context, values_of(context, b))), 1);
  if (has_adjoints(b)) add_adjoints(b, product(context, transposed(context, values_of(context, a)), seed), 1);
}

PpcArray* ppc_cholesky(PpcContext* context, PpcArray* m) {
  PpcArray* result = new_matrix(context, m->length, m->length);
  return factorise(context, m, result) ? result : failure(result);
}

void ppc_cholesky_adjoint(PpcContext* context, PpcArray* m, PpcArray* result) {
  if (has_failed(result) || !has_adjoints(m)) return;
  const ScratchScope scope(context);
  const Matrix upper = transposed(context, values_of(context, result));
  Matrix seed = adjoints_of(context, result);
  seed.triangularView<Eigen::StrictlyUpper>().setZero();
  Matrix inner = product(context, upper, seed);
  for (int64_t i = 0; i < inner.rows(); ++i) {
    for (int64_t j = 0; j < i; ++j) inner(j, i) = inner(i, j);
  }
  for (int side = 0; side < 2; ++side) {
    upper.triangularView<Eigen::Upper>().solveInPlace(inner);
    inner.transposeInPlace();
  }
  add_adjoints(m, inner, 0.5);
}

PpcArray* ppc_solve(PpcContext* context, PpcArray* a, PpcArray* b) {
  PpcArray* result = new_matrix(context, b->length, columns_of(b));
  return solve(context, a, b, result) ? result : failure(result);
}

void ppc_solve_adjoint(PpcContext* context, PpcArray* a, PpcArray* b, PpcArray* result) {
  if (has_failed(result)) return;
  const ScratchScope scope(context);
  const Matrix back =
      solution(context, transposed(context, values_of(context, a)), adjoints_of(context, result));
  add_adjoints(b, back, 1);
  add_adjoints(a, product(context, back, transposed(context, values_of(context, result))), -1);
}

PpcArray* ppc_log_determinant(PpcContext* context, PpcArray* m) {
  PpcArray* result = new_vector(context, 1);
  const ScratchScope scope(context);
  Matrix factors = values_of(context, m);
  if (m->length > 0) const InPlaceLu in_place(factors);
  stored_words(result)->real =
      is_singular_lu(factors) ? -INFINITY : factors.diagonal().array().abs().log().sum();
  return result;
}

void ppc_log_determinant_adjoint(PpcContext* context, PpcArray* m, PpcArray* result) {
  if (!result->adjoints) return;
  const ScratchScope scope(context);
  Matrix identity = scratch(context, m->length, m->length);
  identity.setIdentity();
  add_adjoints(m, solution(context, transposed(context, values_of(context, m)), identity),
               result->adjoints[0]);
}

// The triangle is used where it lies: copying it would cost as much as the solution.
PpcArray* ppc_solve_lower(PpcContext* context, PpcArray* factor, PpcArray* b) {
  PpcArray* result = new_vector(context, b->length);
  PpcWord* x = stored_words(result);
  for (int64_t i = 0; i < b->length; ++i) {
    const PpcArray* row = row_at(factor, i);
    double rest = real_at(b, i);
    for (int64_t j = 0; j < i; ++j) rest -= real_at(row, j) * x[j].real;
    x[i].real = rest / real_at(row, i);
  }
  return result;
}

void ppc_solve_lower_adjoint(PpcContext* context, PpcArray* factor, PpcArray* b, PpcArray* result) {
  if (!result->adjoints) return;
  const ScratchScope scope(context);
  const PpcWord* x = stored_words(result);
  double* back = &ppc_scratch(context, b->length)->real;
  std::copy_n(result->adjoints, b->length, back);
  for (int64_t i = b->length - 1; i >= 0; --i) {
    const PpcArray* row = row_at(factor, i);
    const double share = back[i] / real_at(row, i);
    if (b->adjoints) b->adjoints[i] += share;
    for (int64_t j = 0; j < i; ++j) back[j] -= share * real_at(row, j);
    if (!row->adjoints) continue;
    for (int64_t j = 0; j <= i; ++j) row->adjoints[j] -= share * x[j].real;
  }
}
}

}  // namespace ppc
