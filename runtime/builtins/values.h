// Reading and making the arrays that the prelude's C functions take and give.
#pragma once

#include <span>

#include "execution/execution.h"
#include "math/dense/kernels.h"

namespace ppc {

// For an allocation that no line of the source asked for.
constexpr int64_t kNoPlace = -1;

inline double real_at(const PpcArray* array, int64_t index) { return element_words(array, index)->real; }

inline PpcArray* row_at(const PpcArray* matrix, int64_t index) { return element_words(matrix, index)->array; }

inline PpcArray* new_vector(PpcContext* context, int64_t length) {
  return ppc_allocate(context, length, 1, nullptr, kNoPlace);
}

// A matrix is an array whose `length` is its rows and whose `stride` is its columns, so an array of reals is
// also a matrix of one column.
inline PpcArray* new_matrix(PpcContext* context, int64_t rows, int64_t columns) {
  return ppc_allocate_matrix(context, rows, columns, kNoPlace);
}

inline double* first_real(PpcArray* array) { return &stored_words(array)->real; }
inline dense::Matrix values_of(PpcArray* matrix) {
  return {first_real(matrix), matrix->length, matrix->stride};
}
inline dense::Matrix adjoints_of(PpcArray* matrix) {
  return {matrix->adjoints, matrix->length, matrix->stride};
}

// The caller fills in the rows.
inline PpcArray* new_rows(PpcContext* context, int64_t rows) {
  return ppc_allocate(context, rows, 1, "a", kNoPlace);
}

inline PpcArray* to_array(PpcContext* context, std::span<const double> values) {
  PpcArray* array = new_vector(context, std::ssize(values));
  for (size_t i = 0; i < values.size(); ++i) stored_words(array)[i].real = values[i];
  return array;
}

// Frees what the arena hands out during its life. In a gradient that includes arrays, so a result must
// be allocated before or after.
class ScratchScope {
 public:
  explicit ScratchScope(PpcContext* context) : arena_(Execution::of(context).arena()), mark_(arena_.mark()) {}
  ~ScratchScope() { arena_.rewind(mark_); }
  ScratchScope(const ScratchScope&) = delete;
  ScratchScope& operator=(const ScratchScope&) = delete;

 private:
  Arena& arena_;
  int64_t mark_;
};

}  // namespace ppc
