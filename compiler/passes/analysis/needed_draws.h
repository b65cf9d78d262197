// Which draws matter to a chosen part of a program.
#pragma once

#include <set>

#include "passes/analysis/dependence.h"

namespace ppc {

// A draw's site, and which copy of it this is after unrolling.
using DrawKey = std::pair<int, int>;
inline DrawKey key_of(ir::DrawOp draw) { return {draw.site(), draw.copy()}; }

// Whether what an instruction does, or whether it runs, depends on the analysis's seeds.
bool is_affected(const ir::Instruction& at, const Dependence& by);

// The draws that can change an instruction that `matters`, directly or through other draws.
std::set<DrawKey> draws_behind(const ir::Module& module, ir::Function* entry,
                               const ir::InstructionTest& matters);

}  // namespace ppc
