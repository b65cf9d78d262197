// Where the parser goes on after a syntax error, so that one mistake gives one message.
//
// It skips the statement with the error (panic mode), and guesses which names that was to declare, so that
// their uses are not reported as unknown. A missing or extra brace would spoil all that follows. So where a
// file's braces do not match, indentation decides: a declaration at the left margin starts afresh.
#pragma once

#include <span>
#include <vector>

#include "syntax/token.h"

namespace ppc {

using Tokens = std::span<const Token>;

// How many of the tokens belong to the statement that starts with the first, given that the parser failed
// after taking `taken` of them.
size_t length_of_broken_statement(Tokens tokens, size_t taken);

// The names that skipped statements seem meant to declare: `x` in `let x = …`, `real x = …` or `fn x(…)`.
std::vector<const Token*> names_declared_by(Tokens skipped);

bool braces_match(Tokens tokens);

// How many tokens come before the next declaration at the left margin, not counting one at the first token.
// A `let` is no sure sign of one.
size_t length_of_unindented_declaration(Tokens tokens);

}  // namespace ppc
