#pragma once

#include <string>
#include <vector>

#include "source/diagnostics.h"

namespace ppc {

enum class TokenKind : uint8_t { Name, Keyword, Symbol, Int, Real, String, End };

struct Token {
  TokenKind kind = TokenKind::End;
  bool starts_line = false;
  Span span;
  std::string text;  // For a string, its value.
};

bool is_reserved(std::string_view word);

// Always ends with an End token. Reports and skips what is no token.
std::vector<Token> tokenize(const SourceFile& file, Diagnostics& diagnostics);

}  // namespace ppc
