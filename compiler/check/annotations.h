// Types that the source states.
//
// A stated `fn`, `dist` or `process` does not say which code it is, so those parts of the type come from the
// value at hand. In the prelude, `_` stands for any type in the same way.
#pragma once

#include "check/forward.h"

namespace ppc::check {

// Null where a part must come from `actual`, and that is null or does not fit.
const Type* stated_type(Checker& c, const ast::Node& annotation, const Type* actual = nullptr);

// Converts a value to its stated type, if it has one. `role` names it in the error if it does not fit.
Typed conform(Checker& c, const Typed& value, const ast::Node* annotation, const std::string& role);

}  // namespace ppc::check
