// Turns the source of a derived clause into a syntax tree whose spans point at the user's own text.
#pragma once

#include "algebra/source.h"
#include "syntax/ast.h"

namespace ppc::check {

// Each node gets the span of the innermost expression of the user's that it comes from, or else `fallback`.
// So a fault inside a derived density is reported at that expression.
const ast::Node& parse_clause(ast::Arena& arena, const density::Source& clause, Span fallback);

}  // namespace ppc::check
