// Blocks, statements and patterns.
#include <array>

#include "syntax/rules/parser.h"

namespace ppc::rules {
namespace {

constexpr std::array<std::string_view, 5> kAssignmentSymbols = {"=", "+=", "-=", "*=", "/="};

}  // namespace

const Node* Parser::block() {
  const Span start = peek().span;
  if (!accept("{")) expected("`{`", is("=") ? "to compare, write `==`" : "");
  const Nested nested(*this, LineEnds::EndStatements);
  Children statements = sequence(&Parser::statement);
  if (!accept("}")) throw UserError{{start, "this `{` is never closed", "add `}`"}};
  return finish(Kind::Block, start, std::move(statements));
}

const Node* Parser::statement() {
  const Span start = peek().span;
  if (is("let") || is("var")) return binding();
  if (starts_named_function()) return named_function();
  if (accept("break")) return finish(Kind::Break, start);
  if (accept("continue")) return finish(Kind::Continue, start);
  if (accept("return")) return finish(Kind::Return, start, {at_statement_end() ? nullptr : expression()});
  if (accept("while")) return finish(Kind::While, start, {expression(), block()});
  if (accept("for")) return for_loop(start);
  const Node* left = expression();
  if (accept_on_line("~")) return finish(Kind::Tilde, start, {left, expression()});
  if (!line_goes_on() || !is_one_of(kAssignmentSymbols)) return left;
  const Token& symbol = take();
  return finish(Kind::Assign, start, symbol, {left, expression()});
}

const Node* Parser::for_loop(Span start) {
  const Node* target = pattern();
  if (!accept("in")) expected("`in`", "a loop reads `for i in 1..n { … }`");
  return finish(Kind::For, start, {target, expression(), block()});
}

const Node* Parser::binding() {
  const Token& word = take();
  const Node* target = pattern();
  const Node* stated = accept(":") ? type() : nullptr;
  if (is("~")) expected("`=`", "a draw needs no `let`: write `x ~ D`");
  expect("=");
  return finish(word.is("let") ? Kind::Let : Kind::Var, word.span, {target, stated, expression()});
}

const Node* Parser::pattern() {
  const Span start = peek().span;
  if (accept("(")) return tuple_or_item(Kind::Tuple, start, &Parser::pattern);
  return leaf(Kind::Name, name());
}

}  // namespace ppc::rules
