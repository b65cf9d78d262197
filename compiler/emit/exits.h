// `break`, `continue` and `return`. The IR has no jumps, so an exit sets flags, and what follows it is
// guarded:
//
//   if c { break }; rest      becomes      skipping = stopping = c; if !skipping { rest }
//
// Where a flag is a constant, the guard folds away.
#pragma once

#include "emit/emitter.h"

namespace ppc::emit {

// Whether control has taken an exit by the current point.
enum class Left : uint8_t { No, Maybe, Yes };

Left has_left(Emitter& e);

// Guards the rest of a block, and gives its value.
Typed unless_left(Emitter& e, const Thunk& rest);

void emit_continue(Emitter& e);
void emit_break(Emitter& e);
// Returns the value, unless an exit was taken before.
void emit_return(Emitter& e, const Thunk& value);

// After a loop that only a `return` can end.
void assume_returned(Emitter& e);

// What the function returns, at its end. Absent if no `return` can be reached.
Typed returned_value(Emitter& e);

}  // namespace ppc::emit
