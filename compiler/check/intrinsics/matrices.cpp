// Intrinsics for dense matrices, which prelude/matrices.ppl builds on. They check no shapes.
#include "check/checker.h"
#include "check/intrinsics.h"
#include "emit/conversions.h"

namespace ppc::check {
namespace {

using enum Type::Kind;
using emit::word;

const Type* reals(Checker& c) { return c.emitter.types.array(c.emitter.types.simple(Real)); }

// __dense(rows, column_count)
Typed dense(Checker& c, const Arguments& x) {
  emit::Emitter& e = c.emitter;
  const Typed rows = emit::convert(e, x[0], e.types.array(reals(c)));
  e.mark_place();
  return {e.types.simple(Matrix), {e.builder().join_rows(rows.only(), word(e, x[1], Int, "a count"))}};
}

// __rows(matrix, row_count, column_count)
Typed rows(Checker& c, const Arguments& x) {
  emit::Emitter& e = c.emitter;
  const ir::Value matrix = word(e, x[0], Matrix, "the argument");
  e.mark_place();
  const ir::Value split =
      e.builder().split_rows(matrix, word(e, x[1], Int, "a count"), word(e, x[2], Int, "a count"));
  return {e.types.array(reals(c)), {split}};
}

// Each takes the operands of the IR's operation.
template <ir::Op kOp>
Typed linear_algebra(Checker& c, const Arguments& x) {
  emit::Emitter& e = c.emitter;
  ir::Values operands;
  for (const Typed& operand : x) operands.push_back(operand.only());
  e.mark_place();
  const ir::Value result = e.builder().linear_algebra(kOp, operands);
  return {result->type == ir::Type::Matrix ? e.types.simple(Matrix) : reals(c), {result}};
}

}  // namespace

IntrinsicTable matrix_intrinsics() {
  using ir::Op;
  return {
      {"__dense", {2, 2, dense}},
      {"__rows", {3, 3, rows}},
      {"__matrix_product", {2, 2, linear_algebra<Op::MatrixProduct>}},
      {"__cholesky", {1, 1, linear_algebra<Op::Cholesky>}},
      {"__lu", {1, 1, linear_algebra<Op::Lu>}},
      {"__solve", {3, 3, linear_algebra<Op::Solve>}},
      {"__log_determinant", {2, 2, linear_algebra<Op::LogDeterminant>}},
      {"__solve_lower", {2, 2, linear_algebra<Op::SolveLower>}},
  };
}

}  // namespace ppc::check
