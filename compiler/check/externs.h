// Calls of C functions: the user's `extern fn` and `extern dist`, and the runtime's, which the prelude
// declares.
//
// A function of the user's has the C name that it is declared with, and no derivative. It counts as pure if
// it gives a value. One of the prelude's states its properties in a record:
//
//   extern fn __log_rising(a: real, n: real) -> real {
//     symbol: "ppc_log_rising",
//     partials: {a: "ppc_log_rising_d1", n: "ppc_log_rising_d2"},
//   }
//
//   symbol     The C function.
//   random     true if it draws, from the execution's stream.
//   partials   By parameter, the C function of the same arguments that gives the derivative in that one.
//   adjoint    For a function of arrays: the C function that takes the arguments and the result, and adds to
//              the adjoints of the arguments.
#pragma once

#include "check/forward.h"

namespace ppc::check {

Typed call_extern(Checker& c, const Routine& declaration, const Arguments& arguments);

// `source` is the distribution that a call of an `extern dist` gave.
Typed draw_from_black_box(Checker& c, const Typed& source);

}  // namespace ppc::check
