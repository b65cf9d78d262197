// What a gradient calls for a strip of rows, with the adjoints. Each gives a column: a matrix with an element
// for each row of the strip. compiler/passes/batching makes the calls and their tables.
#include <algorithm>
#include <cmath>
#include <type_traits>

#include "builtins/values.h"

namespace ppc {
namespace {

using dense::kernels;
using dense::Matrix;

// A row of a strip's table is a column of the data. Those beyond the coefficients are not read.
Matrix used_part(PpcArray* table, PpcArray* coefficients) {
  return {first_real(table), std::min(table->length, coefficients->length), table->stride};
}

// Data is often sorted by group, and an addition to memory must wait for the one before it at the same place.
// So this takes rows from the four quarters of the strip in turn.
template <class Visit>
[[gnu::always_inline]] inline void for_each_row_apart(int64_t rows, Visit visit) {
  constexpr int64_t kParts = 4;
  const int64_t part = rows / kParts;
  for (int64_t i = 0; i < part; ++i) {
    for (int64_t k = 0; k < kParts; ++k) visit(i + k * part);
  }
  for (int64_t i = kParts * part; i < rows; ++i) visit(i);
}

// Calls visit(i, row, first) for each row of a strip that has `count` reals in `source`, from `first` on. A
// position is that of a row in an array of rows, and otherwise that of its first real. Rows are gathered
// ahead of the checks that guard them, so some may not be there.
template <class Visit>
[[gnu::always_inline]] inline void for_each_whole_row(PpcArray* table, PpcArray* source, int64_t count,
                                                      Visit visit) {
  const PpcWord* positions = stored_words(table);
  const int64_t rows = table->stride;
  const int64_t words = source ? source->length * source->stride : 0;
  const bool is_nested = source && source->layout;
  const int64_t last = is_nested ? words - 1 : words - count;
  for (int64_t i = 0; i < rows; ++i) {
    const int64_t position = positions[i].integer;
    if (position < 0 || position > last) continue;
    if (!is_nested) {
      visit(i, source, position);
    } else if (PpcArray* row = stored_words(source)[position].array; row && row->length >= count) {
      visit(i, row, 0);
    }
  }
}

// Covers `count` columns with groups of up to kSize, whose sizes are known when compiling.
template <int64_t kSize = 4, class Visit>
void in_groups(int64_t count, Visit visit, int64_t first = 0) {
  for (; first + kSize <= count; first += kSize) visit(first, std::integral_constant<int64_t, kSize>());
  if constexpr (kSize > 1) in_groups<kSize - 1>(count, visit, first);
}

}  // namespace

extern "C" {

// Ends a fast gradient that assumed too much. NaN calls for the careful one.
void ppc_give_up(PpcContext* context) {
  context->log_prior = NAN;
  Execution::of(context).abandon();
}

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
  if (columns.rows == 0) return;
  if (table->adjoints) {
    kernels().add_transposed_times({first_real(coefficients), 1, columns.rows}, adjoints_of(result),
                                   {table->adjoints, columns.rows, columns.columns});
  }
  if (coefficients->adjoints)
    kernels().add_times_transposed(adjoints_of(result), columns, {coefficients->adjoints, 1, columns.rows});
}

// The words of `source` at `offset` plus each of the table's ints. The caller has checked them.
PpcArray* ppc_gather(PpcContext* context, PpcArray* table, PpcArray* source, int64_t offset) {
  const int64_t rows = table->stride;
  PpcArray* result = new_matrix(context, 1, rows);
  const PpcWord* positions = stored_words(table);
  const double* from = first_real(source);
  double* to = first_real(result);
  for (int64_t i = 0; i < rows; ++i) to[i] = from[offset + positions[i].integer];
  return result;
}

// Gives `count` columns, which are the rows of `source` at the table's positions. One that is too short is
// NaN.
PpcArray* ppc_gather_rows(PpcContext* context, PpcArray* table, PpcArray* source, int64_t count) {
  PpcArray* result = new_matrix(context, count, table->stride);
  const Matrix columns = values_of(result);
  std::fill_n(columns.first, columns.rows * columns.columns, NAN);
  in_groups(count, [&](int64_t first, auto size) {
    for_each_whole_row(table, source, count, [&](int64_t i, PpcArray* row, int64_t start) {
      for (int64_t k = 0; k < size; ++k) columns(first + k, i) = first_real(row)[start + first + k];
    });
  });
  return result;
}

void ppc_gather_rows_adjoint(PpcContext* /*context*/, PpcArray* table, PpcArray* source, int64_t count,
                             PpcArray* result) {
  const Matrix columns = adjoints_of(result);
  in_groups(count, [&](int64_t first, auto size) {
    for_each_whole_row(table, source, count, [&](int64_t i, PpcArray* row, int64_t start) {
      double* __restrict to = row->adjoints;
      if (!to) return;
      for (int64_t k = 0; k < size; ++k) to[start + first + k] += columns(first + k, i);
    });
  });
}

// For `prepare`: the columns of a strip of a matrix's rows. Rows that it lacks are zero.
PpcArray* ppc_turn_rows(PpcContext* context, PpcArray* matrix, int64_t first, int64_t rows) {
  PpcArray* result = new_matrix(context, matrix->stride, rows);
  for (int64_t i = 0; i < rows; ++i) {
    for (int64_t k = 0; k < matrix->stride; ++k)
      values_of(result)(k, i) = first + i < matrix->length ? values_of(matrix)(first + i, k) : 0;
  }
  return result;
}

// The columns of a strip of the product of the data and `right`. The caller reads `count` reals of every
// `stride`.
PpcArray* ppc_multiply_columns(PpcContext* context, PpcArray* table, PpcArray* right, int64_t stride,
                               int64_t count) {
  if (stride != right->stride || count > stride) ppc_give_up(context);
  PpcArray* result = new_matrix(context, stride, table->stride);
  std::fill_n(first_real(result), stride * table->stride, 0.0);
  if (stride > 0 && table->length > 0)
    kernels().add_transposed_times(values_of(right), values_of(table), values_of(result));
  return result;
}

void ppc_multiply_columns_adjoint(PpcContext* /*context*/, PpcArray* table, PpcArray* right, int64_t stride,
                                  int64_t /*count*/, PpcArray* result) {
  if (!right->adjoints || stride == 0 || table->length == 0) return;
  kernels().add_times_transposed(values_of(table), adjoints_of(result), adjoints_of(right));
}

// The sum over k of column k times the words at `positions` plus k: the products of rows with gathered rows.
PpcArray* ppc_combine_gathered(PpcContext* context, PpcArray* table, PpcArray* positions, PpcArray* source) {
  const Matrix columns = values_of(table);
  PpcArray* result = new_matrix(context, 1, columns.columns);
  const PpcWord* starts = stored_words(positions);
  const double* from = first_real(source);
  double* __restrict sums = first_real(result);
  std::fill_n(sums, columns.columns, 0.0);
  in_groups(columns.rows, [&](int64_t first, auto count) {
    for (int64_t i = 0; i < columns.columns; ++i) {
      const double* row = from + starts[i].integer + first;
      double sum = sums[i];
      for (int64_t k = 0; k < count; ++k) sum += columns(first + k, i) * row[k];
      sums[i] = sum;
    }
  });
  return result;
}

void ppc_combine_gathered_adjoint(PpcContext* /*context*/, PpcArray* table, PpcArray* positions,
                                  PpcArray* source, PpcArray* result) {
  double* __restrict to = source->adjoints;
  if (!to) return;
  const Matrix columns = values_of(table);
  const PpcWord* starts = stored_words(positions);
  const double* from = result->adjoints;
  in_groups(columns.rows, [&](int64_t first, auto count) {
    for_each_row_apart(columns.columns, [&](int64_t i) {
      double* row = to + starts[i].integer + first;
      const double adjoint = from[i];
      for (int64_t k = 0; k < count; ++k) row[k] += columns(first + k, i) * adjoint;
    });
  });
}

void ppc_gather_adjoint(PpcContext* /*context*/, PpcArray* table, PpcArray* source, int64_t offset,
                        PpcArray* result) {
  double* to = source->adjoints;
  if (!to) return;
  const PpcWord* positions = stored_words(table);
  const double* from = result->adjoints;
  for_each_row_apart(table->stride, [&](int64_t i) { to[offset + positions[i].integer] += from[i]; });
}
}

}  // namespace ppc
