#pragma once

#include "source/diagnostics.h"
#include "syntax/ast.h"

namespace ppc {

// The declarations of a file, by grammar/ppl.ebnf. Goes on after an error, to report the next.
std::vector<const ast::Node*> parse(const SourceFile& file, ast::Arena& arena, Diagnostics& diagnostics);

}  // namespace ppc
