// Takes draws out of a program, with the checks and weights that depend on them.
#pragma once

#include <functional>
#include <set>

#include "passes/analysis/needed_draws.h"

namespace ppc {

void remove_draws(ir::Module& module, ir::Function* entry, const std::function<bool(ir::DrawOp)>& is_removed);
void keep_only_draws(ir::Module& module, ir::Function* entry, const std::set<DrawKey>& kept);

}  // namespace ppc
