// Makes a gradient's loop over the rows of the data into its innermost loop, so that it can be vectorised. It
// strip-mines the loop, distributes it, and moves the short loops inside it out (Allen and Kennedy 2002).
//
//   for n (i) { eta = dot(x[i], beta);  m = sum over c of f(eta, w[c]);  score(g(m)) }
// becomes
//   for each strip of rows {
//     etas = combine_columns(x's strip, beta)
//     for C (c) { for rows (r) { ms[r] += f(etas[r], w[c]) } }
//     for rows (r) { score(g(ms[r])) }
//   }
//
// Differentiation then reverses each strip as soon as it has run, while its part of x is still in the cache.
#pragma once

#include "ir/ir.h"

namespace ppc {

void batch_rows(ir::Module& module, ir::Function* entry);

}  // namespace ppc
