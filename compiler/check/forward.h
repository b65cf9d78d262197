// The few names that every part of the checker uses.
#pragma once

#include "emit/typed.h"
#include "resolve/definition.h"

namespace ppc::check {

struct Checker;
class Frame;

using emit::Arguments;
using emit::Thunk;
using emit::Typed;

// The declaration behind a Closure or Object type.
inline const Routine& routine_of(const Type* type) { return static_cast<const Routine&>(*type->code); }

}  // namespace ppc::check
