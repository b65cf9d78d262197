// Parses by grammar/ppl.ebnf.
#pragma once

#include "source/diagnostics.h"
#include "syntax/ast.h"
#include "syntax/token.h"

namespace ppc {

// Nothing of the text is lost. A node's span covers its tokens, brackets and commas included, and each token
// holds the comments and line ends before it.
struct SyntaxTree {
  std::vector<const ast::Node*> declarations;
  std::vector<Token> tokens;
};

// A statement or declaration with a syntax error becomes an Error node, and the rest is parsed as usual.
SyntaxTree parse(const SourceFile& file, ast::Arena& arena, Diagnostics& diagnostics);
// The same for a part of a file.
SyntaxTree parse(Span text, ast::Arena& arena, Diagnostics& diagnostics);

}  // namespace ppc
