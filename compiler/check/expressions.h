// Checks and emits expressions.
#pragma once

#include "check/forward.h"
#include "emit/loops.h"
#include "types/operators.h"

namespace ppc::check {

Typed check_expression(Frame& frame, const ast::Node& node);
Arguments check_expressions(Frame& frame, ast::Nodes nodes);

// An expression that must be a bool.
ir::Value check_condition(Frame& frame, const ast::Node& node);

// What a loop runs over. A range makes no array.
emit::Sequence check_sequence(Frame& frame, const ast::Node& node);

// `symbol` is as in the source: "+", "^" and so on.
Typed check_arithmetic(Checker& c, std::string_view symbol, const Typed& left, const Typed& right);

}  // namespace ppc::check
