#include "syntax/parser.h"

#include <algorithm>
#include <optional>

#include "syntax/lexer.h"
#include "syntax/recovery.h"
#include "syntax/rules/parser.h"

namespace ppc {
namespace {

using ast::Node;
using rules::Children;
using rules::Parser;

// Past the first error in a declaration whose braces do not match, neither errors nor scopes can be trusted.
// `tokens` ends with the token that follows the declaration.
const Node* parse_unmatched(std::span<Token> tokens, ast::Arena& arena, Diagnostics& diagnostics) {
  const bool was_reported = std::ranges::count(tokens, TokenKind::Invalid, &Token::kind) > 0;
  Diagnostics found;
  std::optional<Diagnostic> limit;
  try {
    Parser(tokens, arena, found).file();
  } catch (const LimitError& error) {
    limit = error.diagnostic;
  }
  if (!was_reported) diagnostics.add(found.all().empty() ? limit.value() : found.all().front());
  return Parser(tokens, arena, diagnostics).skip_all();
}

Children parse_by_indentation(std::span<Token> tokens, ast::Arena& arena, Diagnostics& diagnostics) {
  Children declarations;
  while (tokens.size() > 1) {
    const size_t length = length_of_unindented_declaration(tokens.first(tokens.size() - 1));
    const std::span<Token> with_next = tokens.first(length + 1);
    if (braces_match(tokens.first(length))) {
      std::ranges::copy(Parser(with_next, arena, diagnostics).file(), std::back_inserter(declarations));
    } else {
      declarations.push_back(parse_unmatched(with_next, arena, diagnostics));
    }
    tokens = tokens.subspan(length);
  }
  return declarations;
}

}  // namespace

SyntaxTree parse(Span text, ast::Arena& arena, Diagnostics& diagnostics) {
  SyntaxTree tree{.tokens = tokenize(text, diagnostics)};
  tree.declarations = braces_match(tree.tokens) ? Parser(tree.tokens, arena, diagnostics).file()
                                                : parse_by_indentation(tree.tokens, arena, diagnostics);
  return tree;
}

SyntaxTree parse(const SourceFile& file, ast::Arena& arena, Diagnostics& diagnostics) {
  return parse(Span{&file, 0, static_cast<uint32_t>(file.text.size())}, arena, diagnostics);
}

}  // namespace ppc
