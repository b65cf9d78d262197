// The statements that give names values: patterns, assignments and `~`.
#pragma once

#include "check/forward.h"

namespace ppc::check {

// Takes a value apart as the pattern does, and hands each name its part.
void match_pattern(Frame& frame, const ast::Node& pattern, const Typed& value,
                   const std::function<void(const ast::Node& name, const Typed& part)>& receive);

// Declares the pattern's names as locals.
void bind_pattern(Frame& frame, const ast::Node& pattern, const Typed& value);

void check_assignment(Frame& frame, const ast::Node& node);

// What `x ~ D` does depends on what `x` is:
//
//   a new name                      draws, and declares it
//   a `var`                         draws, and assigns
//   a parameter or loop variable    observes
void check_tilde(Frame& frame, const ast::Node& node);

}  // namespace ppc::check
