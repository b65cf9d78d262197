// From one type to a wider one, and between kinds of number.
#pragma once

#include "emit/emitter.h"

namespace ppc::emit {

// `type` must be the value's own, or a join of it with another. An absent value becomes zeros.
Typed convert(Emitter& e, const Typed& value, const Type* type);

// The one word of a value that must be of a kind. `role` names it in the error if it is not.
ir::Value word(Emitter& e, const Typed& value, Type::Kind kind, const std::string& role);

// The text of a string that must be known when compiling.
std::string constant_text(Emitter& e, const Typed& value, const std::string& role);

// From a real to an int, towards zero. One that does not fit is a fault.
ir::Value truncate(Emitter& e, ir::Value real);

}  // namespace ppc::emit
