#include "syntax/recovery.h"

#include <algorithm>

namespace ppc {
namespace {

// By how much a token changes the number of open braces.
int brace_change(const Token& token) {
  if (token.is("{")) return 1;
  return token.is("}") ? -1 : 0;
}

int bracket_change(const Token& token) {
  if (token.is("(") || token.is("[")) return 1;
  return token.is(")") || token.is("]") ? -1 : 0;
}

bool cannot_start_statement(const Token& token) { return token.is(")") || token.is("]") || token.is("else"); }

bool starts_line_up_to(const Token& token, int column) {
  return token.starts_line && token.span.column() <= column;
}

// Adds the names on the first line that come before any value, type, parameters or body.
void add_leading_names(Tokens tokens, std::vector<const Token*>& names) {
  for (size_t k = 0; k < tokens.size(); ++k) {
    const Token& token = tokens[k];
    const bool follows_name = k > 0 && tokens[k - 1].kind == TokenKind::Name;
    if (k > 0 && token.starts_line) return;
    if (token.is("=") || token.is("~") || token.is(":") || token.is("{")) return;
    if (token.is("(") && follows_name) return;
    if (token.kind == TokenKind::Name) names.push_back(&token);
  }
}

bool starts_declaration(const Token& first, const Token& second) {
  if (second.starts_line) return false;
  if (first.is("import")) return second.kind == TokenKind::String;
  if (second.is("fn")) return first.is("mem") || first.is("extern");
  const bool is_introducer =
      first.is("fn") || first.is("model") || first.is("dist") || first.is("process") || first.is("extern");
  return is_introducer && second.kind == TokenKind::Name;
}

}  // namespace

// It ends at the first `;` or line end after the error that is outside its braces. Inside round or square
// brackets, which may be the ones that were left open, a line must also be indented no further than the
// first.
size_t length_of_broken_statement(Tokens tokens, size_t taken) {
  const int column = tokens.front().span.column();
  int open_braces = 0;
  int open_brackets = 0;
  for (size_t k = 0; k < tokens.size(); ++k) {
    const Token& token = tokens[k];
    if (k >= std::max<size_t>(taken, 1) && open_braces <= 0) {
      const bool in_brackets = open_brackets > 0;
      if (token.is("}") || (token.is(";") && !in_brackets)) return k;
      const bool starts_new_line = in_brackets ? starts_line_up_to(token, column) : token.starts_line;
      if (starts_new_line && !cannot_start_statement(token)) return k;
    }
    open_braces += brace_change(token);
    open_brackets += bracket_change(token);
  }
  return tokens.size();
}

// A line that ends in an operator swallows the next statement, so each line with the first one's indent
// counts.
std::vector<const Token*> names_declared_by(Tokens skipped) {
  const int column = skipped.front().span.column();
  std::vector<const Token*> names;
  for (size_t k = 0; k < skipped.size(); ++k) {
    if (k == 0 || starts_line_up_to(skipped[k], column)) add_leading_names(skipped.subspan(k), names);
  }
  return names;
}

bool braces_match(Tokens tokens) {
  int open = 0;
  for (const Token& token : tokens) {
    open += brace_change(token);
    if (open < 0) return false;
  }
  return open == 0;
}

size_t length_of_unindented_declaration(Tokens tokens) {
  for (size_t k = 1; k + 1 < tokens.size(); ++k) {
    if (starts_line_up_to(tokens[k], 1) && starts_declaration(tokens[k], tokens[k + 1])) return k;
  }
  return tokens.size();
}

}  // namespace ppc
