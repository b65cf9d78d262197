// The words of a file. With their comments and line ends, they hold all that a formatter must keep.
#pragma once

#include <string>
#include <vector>

#include "source/source.h"

namespace ppc {

struct Comment {
  Span span;
  uint32_t line_ends_before = 0;  // Since the token or comment before it.
};

enum class TokenKind : uint8_t {
  Name,
  Keyword,
  Symbol,
  Int,
  Real,
  String,
  Invalid,  // The lexer has reported it.
  End,
};

struct Token {
  TokenKind kind = TokenKind::End;
  bool starts_line = false;
  uint32_t line_ends_before = 0;  // Since the token or comment before it.
  Span span;
  std::string text;  // For a string, its value.
  std::vector<Comment> comments_before;

  // Whether it is this name, keyword or symbol.
  [[nodiscard]] bool is(std::string_view word) const { return kind != TokenKind::String && text == word; }
};

}  // namespace ppc
