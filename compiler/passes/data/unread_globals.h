// Entries hand over much that later passes find no use for.
#pragma once

#include <unordered_set>

#include "ir/ir.h"

namespace ppc {

using GlobalSlots = std::unordered_set<int64_t>;

void note_read_globals(ir::Function* entry, GlobalSlots& read);

// Removes the stores of `prepare` that it does not read itself, unless the entries have `read` them.
void drop_unread_globals(ir::Module& module, GlobalSlots read);

}  // namespace ppc
