// The kernels of the IR's linear algebra, with their adjoints, which follow Giles (2008). Values and adjoints
// are used where they lie, and no adjoint factorises again. The prelude has checked the shapes.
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

using dense::kernels;

ByRows view(dense::Matrix m) { return {m.first, m.rows, m.columns}; }

ByColumns scratch(PpcContext* context, int64_t rows, int64_t columns) {
  return {&ppc_scratch(context, rows * columns)->real, rows, columns};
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
  view(values_of(result)).setConstant(NAN);
  return result;
}

bool is_empty(const PpcArray* matrix) { return matrix->length == 0 || matrix->stride == 0; }

// Whether a result has adjoints to pass on.
bool is_live(PpcArray* result) {
  return result->adjoints && !is_empty(result) && !std::isnan(*first_real(result));
}

bool is_symmetric(dense::Matrix m) {
  for (int64_t i = 0; i < m.rows; ++i) {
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

}  // namespace

extern "C" {

PpcArray* ppc_matrix_product(PpcContext* context, PpcArray* left, PpcArray* right) {
  PpcArray* result = new_matrix(context, left->length, right->stride);
  if (is_empty(left) || is_empty(right)) {
    view(values_of(result)).setZero();
  } else {
    kernels().multiply(values_of(left), values_of(right), values_of(result));
  }
  return result;
}

void ppc_matrix_product_adjoint(PpcContext* /*context*/, PpcArray* left, PpcArray* right, PpcArray* result) {
  if (!result->adjoints || is_empty(left) || is_empty(right)) return;
  if (left->adjoints)
    kernels().add_times_transposed(adjoints_of(result), values_of(right), adjoints_of(left));
  if (right->adjoints)
    kernels().add_transposed_times(values_of(left), adjoints_of(result), adjoints_of(right));
}

PpcArray* ppc_cholesky(PpcContext* context, PpcArray* matrix) {
  PpcArray* result = new_matrix(context, matrix->length, matrix->length);
  if (is_empty(result)) return result;
  const bool exists = is_symmetric(values_of(matrix)) &&
                      kernels().cholesky(values_of(matrix), values_of(result)) &&
                      !is_singular_cholesky(view(values_of(result)));
  return exists ? result : failure(result);
}

// Nothing reads a result's adjoints after they have been passed on, so this and others work in them.
void ppc_cholesky_adjoint(PpcContext* /*context*/, PpcArray* matrix, PpcArray* result) {
  if (!is_live(result) || !matrix->adjoints) return;
  kernels().cholesky_adjoint(values_of(result), adjoints_of(result));
  view(adjoints_of(matrix)) += view(adjoints_of(result));
}

PpcArray* ppc_lu(PpcContext* context, PpcArray* matrix) {
  PpcArray* factors = new_matrix(context, matrix->length + LuFactors::kExtraRows, matrix->length);
  if (!is_empty(factors)) LuFactors(factors).factorise(view(values_of(matrix)));
  return factors;
}

PpcArray* ppc_solve(PpcContext* context, PpcArray* /*matrix*/, PpcArray* factors, PpcArray* right_side) {
  PpcArray* result = copy_of(context, right_side);
  if (is_empty(result)) return result;
  const ScratchScope scope(context);
  const LuFactors lu(factors);
  lu.solve(view(values_of(result)), scratch(context, result->length, result->stride));
  return lu.is_singular() || !view(values_of(result)).allFinite() ? failure(result) : result;
}

void ppc_solve_adjoint(PpcContext* context, PpcArray* matrix, PpcArray* factors, PpcArray* right_side,
                       PpcArray* result) {
  if (!is_live(result)) return;
  const ScratchScope scope(context);
  ByColumns seed = scratch(context, result->length, result->stride);
  seed = view(adjoints_of(result));
  const ByColumns back = LuFactors(factors).solve_transposed(context, seed);
  if (right_side->adjoints) view(adjoints_of(right_side)) += back;
  if (matrix->adjoints) view(adjoints_of(matrix)).noalias() -= back * view(values_of(result)).transpose();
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
  view(adjoints_of(matrix)) += *result->adjoints * LuFactors(factors).solve_transposed(context, identity);
}

// Only the lower triangle is read.
PpcArray* ppc_solve_lower(PpcContext* context, PpcArray* triangle, PpcArray* right_side) {
  PpcArray* result = copy_of(context, right_side);
  if (!is_empty(result)) kernels().solve_lower(values_of(triangle), values_of(result));
  return result;
}

void ppc_solve_lower_adjoint(PpcContext* context, PpcArray* triangle, PpcArray* right_side,
                             PpcArray* result) {
  if (!result->adjoints || is_empty(result)) return;
  const dense::Matrix back = adjoints_of(result);
  kernels().solve_lower_transposed(values_of(triangle), back);
  if (right_side->adjoints) view(adjoints_of(right_side)) += view(back);
  if (!triangle->adjoints) return;
  const int64_t size = result->length;
  if (result->stride == 1) {
    const Vector solution(first_real(result), size);
    for (int64_t i = 0; i < size; ++i)
      Vector(adjoints_of(triangle).row(i), i + 1) -= back.first[i] * solution.head(i + 1);
    return;
  }
  const ScratchScope scope(context);
  const dense::Matrix outer{scratch(context, size, size).setZero().data(), size, size};
  kernels().add_times_transposed(back, values_of(result), outer);
  view(adjoints_of(triangle)).triangularView<Eigen::Lower>() -= view(outer);
}
}

}  // namespace ppc
