// The kernels of the IR's linear algebra, with their adjoints. Those follow Giles (2008), and Murray (2016)
// for the Cholesky factor. Values and adjoints are used where they lie, and no adjoint factorises again.
//
// A matrix is an array whose `length` is its rows and whose `stride` is its columns, so an array of reals is
// also a matrix of one column. The prelude has checked the shapes.
#include <Eigen/Cholesky>
#include <Eigen/LU>
#include <cmath>

#include "builtins/values.h"
#include "math/singularity.h"

namespace ppc {
namespace {

using ByRows = Eigen::Map<Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>>;
using ByColumns = Eigen::Map<Eigen::MatrixXd>;
using Vector = Eigen::Map<Eigen::VectorXd>;

// As a correlation.
constexpr double kMostAsymmetry = 1e-8;

double* first_real(PpcArray* array) { return &stored_words(array)->real; }

ByRows values_of(PpcArray* matrix) { return {first_real(matrix), matrix->length, matrix->stride}; }
ByRows adjoints_of(PpcArray* matrix) { return {matrix->adjoints, matrix->length, matrix->stride}; }

ByColumns scratch(PpcContext* context, int64_t rows, int64_t columns) {
  return {&ppc_scratch(context, rows * columns)->real, rows, columns};
}

PpcArray* new_matrix(PpcContext* context, int64_t rows, int64_t columns) {
  return ppc_allocate_matrix(context, rows, columns, kNoPlace);
}

// Among particles, an array of reals may keep its first elements in a prefix.
PpcArray* copy_of(PpcContext* context, PpcArray* right_side) {
  PpcArray* copy = new_matrix(context, right_side->length, right_side->stride);
  for (const PpcArray* part = right_side; part; part = part->prefix)
    std::copy_n(stored_words(part), stored_length(part) * part->stride,
                stored_words(copy) + part->prefix_length);
  return copy;
}

PpcArray* failure(PpcArray* result) {
  values_of(result).setConstant(NAN);
  return result;
}

bool is_empty(const PpcArray* matrix) { return matrix->length == 0 || matrix->stride == 0; }

// Whether a result has adjoints to pass on.
bool is_live(PpcArray* result) {
  return result->adjoints && !is_empty(result) && !std::isnan(*first_real(result));
}

bool is_symmetric(const ByRows& m) {
  for (int64_t i = 0; i < m.rows(); ++i) {
    for (int64_t j = 0; j < i; ++j) {
      const double difference = m(i, j) - m(j, i);
      if (difference == 0) continue;
      if (!(std::abs(difference) <= kMostAsymmetry * std::sqrt(m(i, i)) * std::sqrt(m(j, j)))) return false;
    }
  }
  return true;
}

// P A = L U, kept in a matrix with two more rows than A: the triangles by columns, the row of P A that each
// row of A becomes, and whether A is singular.
class LuFactors {
 public:
  static constexpr int64_t kExtraRows = 2;

  explicit LuFactors(PpcArray* storage)
      : size_(storage->stride),
        triangles_(first_real(storage), size_, size_),
        destinations_(triangles_.data() + size_ * size_, size_),
        is_singular_(destinations_.data() + size_) {}

  void factorise(const ByRows& matrix) {
    triangles_ = matrix;
    const Eigen::PartialPivLU<Eigen::Ref<Eigen::MatrixXd>> in_place(triangles_);
    destinations_ = in_place.permutationP().indices().cast<double>();
    *is_singular_ = is_singular_lu(triangles_) ? 1 : 0;
  }

  [[nodiscard]] bool is_singular() const { return *is_singular_ != 0; }
  [[nodiscard]] double log_determinant() const { return triangles_.diagonal().array().abs().log().sum(); }

  // x becomes A^-1 x.
  void solve(ByRows x, ByColumns work) const {
    for (int64_t i = 0; i < size_; ++i) work.row(destination(i)) = x.row(i);
    triangles_.triangularView<Eigen::UnitLower>().solveInPlace(work);
    triangles_.triangularView<Eigen::Upper>().solveInPlace(work);
    x = work;
  }

  // Gives A^-T x, and overwrites x.
  ByColumns solve_transposed(PpcContext* context, ByColumns x) const {
    triangles_.transpose().triangularView<Eigen::Lower>().solveInPlace(x);
    triangles_.transpose().triangularView<Eigen::UnitUpper>().solveInPlace(x);
    ByColumns solution = scratch(context, x.rows(), x.cols());
    for (int64_t i = 0; i < size_; ++i) solution.row(i) = x.row(destination(i));
    return solution;
  }

 private:
  [[nodiscard]] int64_t destination(int64_t row) const { return static_cast<int64_t>(destinations_[row]); }

  int64_t size_;
  ByColumns triangles_;
  Vector destinations_;
  double* is_singular_;
};

// Eigen's own loops cost more to start than a short vector costs to solve.
void substitute_forward(const ByRows& triangle, double* x) {
  for (int64_t i = 0; i < triangle.rows(); ++i) {
    double rest = x[i];
    for (int64_t j = 0; j < i; ++j) rest -= triangle(i, j) * x[j];
    x[i] = rest / triangle(i, i);
  }
}

// The adjoint of that, for the solution x. `seed` is overwritten.
void substitute_backward(PpcArray* triangle, PpcArray* right_side, const double* x, double* seed) {
  const ByRows lower = values_of(triangle);
  for (int64_t i = lower.rows() - 1; i >= 0; --i) {
    const double share = seed[i] / lower(i, i);
    if (right_side->adjoints) right_side->adjoints[i] += share;
    for (int64_t j = 0; j < i; ++j) seed[j] -= share * lower(i, j);
    if (!triangle->adjoints) continue;
    double* row = &adjoints_of(triangle)(i, 0);
    for (int64_t j = 0; j <= i; ++j) row[j] -= share * x[j];
  }
}

}  // namespace

extern "C" {

PpcArray* ppc_matrix_product(PpcContext* context, PpcArray* left, PpcArray* right) {
  PpcArray* result = new_matrix(context, left->length, right->stride);
  if (!is_empty(result)) values_of(result).noalias() = values_of(left) * values_of(right);
  return result;
}

void ppc_matrix_product_adjoint(PpcContext* /*context*/, PpcArray* left, PpcArray* right, PpcArray* result) {
  if (!result->adjoints || is_empty(result)) return;
  if (left->adjoints) adjoints_of(left).noalias() += adjoints_of(result) * values_of(right).transpose();
  if (right->adjoints) adjoints_of(right).noalias() += values_of(left).transpose() * adjoints_of(result);
}

// Eigen factorises fastest by columns, so the factor is made that way and then turned.
PpcArray* ppc_cholesky(PpcContext* context, PpcArray* matrix) {
  const int64_t size = matrix->length;
  PpcArray* result = new_matrix(context, size, size);
  if (size == 0) return result;
  if (!is_symmetric(values_of(matrix))) return failure(result);
  ByColumns factor(first_real(result), size, size);
  factor = values_of(matrix);
  if (Eigen::LLT<Eigen::Ref<Eigen::MatrixXd>>(factor).info() != Eigen::Success || !factor.allFinite())
    return failure(result);
  factor.triangularView<Eigen::StrictlyUpper>().setZero();
  if (is_singular_cholesky(factor)) return failure(result);
  factor.transposeInPlace();
  return result;
}

// Half of L^-T S L^-1, where S is the lower triangle of L^T times L's adjoint, mirrored.
void ppc_cholesky_adjoint(PpcContext* context, PpcArray* matrix, PpcArray* result) {
  if (!is_live(result) || !matrix->adjoints) return;
  const ScratchScope scope(context);
  const int64_t size = result->length;
  const ByColumns transposed(first_real(result), size, size);
  const auto upper = transposed.triangularView<Eigen::Upper>();
  ByColumns seed = scratch(context, size, size);
  seed = adjoints_of(result).triangularView<Eigen::Lower>();
  ByColumns inner = scratch(context, size, size);
  inner.noalias() = upper * seed;
  inner.triangularView<Eigen::StrictlyUpper>() = inner.transpose();
  upper.solveInPlace(inner);
  inner.transposeInPlace();
  upper.solveInPlace(inner);
  adjoints_of(matrix) += 0.5 * inner.transpose();
}

PpcArray* ppc_lu(PpcContext* context, PpcArray* matrix) {
  PpcArray* factors = new_matrix(context, matrix->length + LuFactors::kExtraRows, matrix->length);
  if (!is_empty(factors)) LuFactors(factors).factorise(values_of(matrix));
  return factors;
}

PpcArray* ppc_solve(PpcContext* context, PpcArray* /*matrix*/, PpcArray* factors, PpcArray* right_side) {
  PpcArray* result = copy_of(context, right_side);
  if (is_empty(result)) return result;
  const ScratchScope scope(context);
  const LuFactors lu(factors);
  lu.solve(values_of(result), scratch(context, result->length, result->stride));
  return lu.is_singular() || !values_of(result).allFinite() ? failure(result) : result;
}

void ppc_solve_adjoint(PpcContext* context, PpcArray* matrix, PpcArray* factors, PpcArray* right_side,
                       PpcArray* result) {
  if (!is_live(result)) return;
  const ScratchScope scope(context);
  ByColumns seed = scratch(context, result->length, result->stride);
  seed = adjoints_of(result);
  const ByColumns back = LuFactors(factors).solve_transposed(context, seed);
  if (right_side->adjoints) adjoints_of(right_side) += back;
  if (matrix->adjoints) adjoints_of(matrix).noalias() -= back * values_of(result).transpose();
}

PpcArray* ppc_log_determinant(PpcContext* context, PpcArray* /*matrix*/, PpcArray* factors) {
  PpcArray* result = new_matrix(context, 1, 1);
  const LuFactors lu(factors);
  *first_real(result) = !is_empty(factors) && lu.is_singular() ? -INFINITY : lu.log_determinant();
  return result;
}

void ppc_log_determinant_adjoint(PpcContext* context, PpcArray* matrix, PpcArray* factors, PpcArray* result) {
  if (!result->adjoints || !matrix->adjoints || is_empty(factors)) return;
  const ScratchScope scope(context);
  ByColumns identity = scratch(context, matrix->length, matrix->length);
  identity.setIdentity();
  adjoints_of(matrix) += *result->adjoints * LuFactors(factors).solve_transposed(context, identity);
}

// Only the lower triangle is read.
PpcArray* ppc_solve_lower(PpcContext* context, PpcArray* triangle, PpcArray* right_side) {
  PpcArray* result = copy_of(context, right_side);
  if (is_empty(result)) return result;
  if (result->stride == 1) {
    substitute_forward(values_of(triangle), first_real(result));
  } else {
    values_of(triangle).triangularView<Eigen::Lower>().solveInPlace(values_of(result));
  }
  return result;
}

void ppc_solve_lower_adjoint(PpcContext* context, PpcArray* triangle, PpcArray* right_side,
                             PpcArray* result) {
  if (!result->adjoints || is_empty(result)) return;
  const ScratchScope scope(context);
  ByColumns back = scratch(context, result->length, result->stride);
  if (result->stride == 1) {
    std::copy_n(result->adjoints, result->length, back.data());
    return substitute_backward(triangle, right_side, first_real(result), back.data());
  }
  back = adjoints_of(result);
  values_of(triangle).transpose().triangularView<Eigen::Upper>().solveInPlace(back);
  if (right_side->adjoints) adjoints_of(right_side) += back;
  if (!triangle->adjoints) return;
  ByColumns outer = scratch(context, result->length, result->length);
  outer.noalias() = back * values_of(result).transpose();
  adjoints_of(triangle).triangularView<Eigen::Lower>() -= outer;
}
}

}  // namespace ppc
