// Which draws matter to a chosen part of a program.
#pragma once

#include <functional>
#include <set>

#include "ir/ir.h"

namespace ppc {

// A draw's site, and which copy of it this is after unrolling.
using DrawKey = std::pair<int64_t, int>;
inline DrawKey key_of(const ir::Instruction& draw) { return {draw.index, draw.stride}; }

using InstructionTest = std::function<bool(const ir::Instruction&)>;

// The draws that can change an instruction that `matters`, directly or through other draws.
std::set<DrawKey> draws_behind(const ir::Module& module, ir::Function* entry, const InstructionTest& matters);

// Removes the draws that `is_removed`, with the checks and weights that depend on them.
void remove_draws(ir::Module& module, ir::Function* entry, const InstructionTest& is_removed);
void keep_only_draws(ir::Module& module, ir::Function* entry, const std::set<DrawKey>& kept);

}  // namespace ppc
