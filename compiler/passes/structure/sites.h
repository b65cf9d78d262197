// What each site is like, for the engines to choose and advise by.
#pragma once

#include "passes/structure/family_uses.h"
#include "source/diagnostics.h"

namespace ppc {

// Numbers the sites that are left, in the order of the code, and sets their flags. Copies of a draw that were
// unrolled or inlined become sites of their own.
void describe_sites(ir::Module& module, const Dependence& drawn, FamilyUses& families);

void check_nondet_sources(const ir::Module& module, Diagnostics& diagnostics);

}  // namespace ppc
