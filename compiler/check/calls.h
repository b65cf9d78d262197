// Closures, and calls of anything that can be called.
#pragma once

#include "check/forward.h"

namespace ppc::check {

// `held` has a value for each capture. A memoised function holds its table after those.
Typed make_closure(Checker& c, const Routine& function, const Arguments& held);
// The value of a function that is written in the frame's routine.
Typed check_closure(Frame& frame, const ast::Node& function);

Typed call(Checker& c, const Typed& callee, const Arguments& arguments);

// The prelude may declare a name several times. The first declaration whose stated types are exactly those of
// the arguments is called. If there is none, the last with the right number of parameters is called, and it
// widens its arguments or says what is wrong with them.
Typed call_prelude(Checker& c, const std::string& name, const Arguments& arguments);

// Checks the number of arguments, and converts each to the type that its parameter states.
Arguments conform_arguments(Checker& c, const Routine& callee, Arguments arguments);

}  // namespace ppc::check
