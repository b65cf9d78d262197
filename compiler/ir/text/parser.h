#pragma once

#include "ir/ir.h"

namespace ppc::ir {

// Reads what printer.h writes into a module, as it stands and with no folding. Each instruction's place is
// its own in the text. Gives the functions in the text's order. Throws a UserError for text that it cannot
// read; whether the code is well formed is the verifier's question.
std::vector<Function*> parse(const SourceFile& text, Module& module);

}  // namespace ppc::ir
