// Stores a rectangular array of reals as one matrix, so that its rows are never allocated, and linear
// algebra takes it where it lies.
//
//   a = build n (i) { build m (j) { f(i, j) } }; … load (load a, i), j …
// becomes
//   d = new_matrix n, m; for n (i) { for m (j) { record d, i * m + j, f(i, j) } }; … load d, i * m + j …
//
// An array that is passed on whole, or whose rows are, stays as it is, unless linear algebra needs it too.
#pragma once

#include "ir/ir.h"

namespace ppc {

void make_arrays_dense(ir::Module& module, ir::Function* entry);

// Turns what is left of JoinRows and SplitRows into loops that copy.
void lower_matrix_rows(ir::Module& module, ir::Function* entry);

}  // namespace ppc
