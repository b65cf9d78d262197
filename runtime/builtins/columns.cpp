// What a gradient calls for a strip of rows, with the adjoints. Each gives a column: a matrix with an element
// for each row of the strip. compiler/passes/batching makes the calls and their tables.
#include <algorithm>

#include "builtins/values.h"

namespace ppc {
namespace {

using dense::kernels;
using dense::Matrix;

// A row of a strip's table is a column of the data. Those beyond the coefficients are not read.
Matrix used_part(PpcArray* table, PpcArray* coefficients) {
  return {first_real(table), std::min(table->length, coefficients->length), table->stride};
}

}  // namespace

extern "C" {

PpcArray* ppc_combine_columns(PpcContext* context, PpcArray* table, PpcArray* coefficients) {
  const Matrix columns = used_part(table, coefficients);
  PpcArray* result = new_matrix(context, 1, columns.columns);
  if (columns.rows == 0) {
    std::fill_n(first_real(result), columns.columns, 0.0);
  } else {
    kernels().multiply({first_real(coefficients), 1, columns.rows}, columns, values_of(result));
  }
  return result;
}

void ppc_combine_columns_adjoint(PpcContext* /*context*/, PpcArray* table, PpcArray* coefficients,
                                 PpcArray* result) {
  const Matrix columns = used_part(table, coefficients);
  if (!coefficients->adjoints || columns.rows == 0) return;
  kernels().add_times_transposed(adjoints_of(result), columns, {coefficients->adjoints, 1, columns.rows});
}

// The words of `source` at `offset` plus each of the table's ints. The caller has checked them.
PpcArray* ppc_gather(PpcContext* context, PpcArray* table, PpcArray* source, int64_t offset) {
  const int64_t rows = table->stride;
  PpcArray* result = new_matrix(context, 1, rows);
  const PpcWord* positions = stored_words(table);
  const double* from = first_real(source);
  double* to = first_real(result);
#pragma GCC unroll 4
  for (int64_t i = 0; i < rows; ++i) to[i] = from[offset + positions[i].integer];
  return result;
}

// Data is often sorted by group, and an addition to memory must wait for the one before it at the same place.
// So this takes rows from the four quarters of the strip in turn.
void ppc_gather_adjoint(PpcContext* /*context*/, PpcArray* table, PpcArray* source, int64_t offset,
                        PpcArray* result) {
  constexpr int64_t kParts = 4;
  double* to = source->adjoints;
  if (!to) return;
  const int64_t rows = table->stride;
  const PpcWord* positions = stored_words(table);
  const double* from = result->adjoints;
  const auto pass_on = [&](int64_t i) { to[offset + positions[i].integer] += from[i]; };
  const int64_t part = rows / kParts;
  for (int64_t i = 0; i < part; ++i) {
#pragma GCC unroll 4
    for (int64_t k = 0; k < kParts; ++k) pass_on(i + k * part);
  }
  for (int64_t i = kParts * part; i < rows; ++i) pass_on(i);
}
}

}  // namespace ppc
