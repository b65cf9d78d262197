// Takes the branches out of a differentiated entry's innermost loops, where nothing else keeps them from
// being vectorised: if-conversion (Allen, Kennedy, Porterfield and Warren 1983). Both arms run, and a choice
// follows.
//
//   if c { score(f(x)) } else { score(g(x)) }      becomes      score(select(c, f(x), 0)); score(select(c, 0,
//   g(x)))
//
// It comes after differentiation, so a NaN in an arm that is not taken reaches no adjoint. A branch and its
// reverse then share their work, and what does not vary can leave the loop. An access to memory keeps a
// branch of its own, which becomes a mask. A failed check spoils the density, so that the careful gradient
// runs.
#pragma once

#include "ir/ir.h"

namespace ppc {

void flatten_branches(ir::Module& module, ir::Function* entry);

}  // namespace ppc
