// Calls from C back into the language, and the runtime's functions behind `print`.
#pragma once

#include "emit/emitter.h"

namespace ppc::emit {

// The two words by which C calls a closure: the address of its code, and an array of what it captured.
// Each parameter has one word. `call` emits the call itself, and may not draw.
ir::Values callback(Emitter& e, const Typed& closure, const TypeList& parameters,
                    const std::function<Typed(const Typed& closure, const Arguments&)>& call);

// With spaces between the values.
void print_line(Emitter& e, const Arguments& values);

}  // namespace ppc::emit
