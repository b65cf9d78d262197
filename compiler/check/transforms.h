// `Transform(f)`. One call of f is emitted on a stand-in, and algebra/ reads its direction, domain, inverse
// and slope off the IR. The rest is in prelude/transforms.ppl.
#pragma once

#include "check/forward.h"

namespace ppc::check {

// Transform(f), Transform(f, f_inverse)
Typed make_transform(Checker& c, const Arguments& functions);

// Calls the inverse or the slope of a transform's function. Each is a Builtin that holds the function.
Typed call_derived_function(Checker& c, const Typed& derived, const Typed& argument);

}  // namespace ppc::check
