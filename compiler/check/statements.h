// Checks and emits blocks, branches, loops and exits.
#pragma once

#include "check/forward.h"

namespace ppc::check {

// What becomes of the value that a block ends with.
enum class Use : uint8_t { Discard, Value, Return };

// These give an absent value where control has left. An error in one statement is reported, and the others
// are still checked before the block as a whole is abandoned.
Typed check_block(Frame& frame, const ast::Node& block, Use use);
Typed check_if(Frame& frame, const ast::Node& node, Use use);

}  // namespace ppc::check
