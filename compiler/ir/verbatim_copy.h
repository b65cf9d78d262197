#pragma once

#include "ir/ir.h"

namespace ppc::ir {

// A private copy of a function and of all that it calls. Unlike clone_program it folds and shares nothing,
// so it is safe once references are counted.
Function* copy_verbatim(Module& module, Function* function, const std::string& name);

}  // namespace ppc::ir
