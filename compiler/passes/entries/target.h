// The split behind `expect` (Reichelt et al. 2022): a model whose weight can take in one signed part of one
// number of its result. See "Targets" in docs/model-abi.md.
//
//   yield f
// becomes
//   if target_index >= 0 { output log |f|, whether f has the wanted sign, and by what margin }
//   yield f
#pragma once

#include "passes/entry.h"
#include "types/type.h"

namespace ppc {

void add_target(ir::Module& module, ir::Function* entry, const Type* result, EntryKind kind);

}  // namespace ppc
