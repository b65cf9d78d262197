// Inserts Retain, Release and Unshare, after Perceus (Reinking et al. 2021). Each array dies at its last use,
// so an update of one that nothing else holds happens in place. Functions own their arguments.
//
//   b = set a, 0, x; use a      becomes      retain a; u = unshare a; b = set u, 0, x; use a; release a
//
// No code may move after this pass.
#pragma once

#include "ir/ir.h"
#include "passes/entry.h"

namespace ppc {

void count_references(ir::Module& module, ir::Function* entry, EntryKind kind);

}  // namespace ppc
