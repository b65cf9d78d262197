// Entries hand over much that later passes find no use for.
#pragma once

#include "ir/ir.h"

namespace ppc {

// Removes the stores of `prepare` that neither it nor any of the entries reads.
void drop_unread_globals(ir::Module& module, const std::vector<ir::Function*>& entries);

}  // namespace ppc
