// Cuts text into tokens.
#pragma once

#include <vector>

#include "source/diagnostics.h"
#include "syntax/token.h"

namespace ppc {

bool is_reserved(std::string_view word);

// The last token is always End, which holds the comments that no other token follows.
std::vector<Token> tokenize(Span text, Diagnostics& diagnostics);

}  // namespace ppc
