// Expressions, from the loosest operators to the literals.
#include <charconv>
#include <cmath>

#include "syntax/rules/parser.h"

namespace ppc::rules {
namespace {

constexpr int kLongestChain = 20000;

Precedence precedence_of(const Token& token) {
  if (token.kind != TokenKind::Symbol) return Precedence::None;
  if (token.is("*") || token.is("/") || token.is("%")) return Precedence::Product;
  if (token.is("+") || token.is("-")) return Precedence::Sum;
  if (token.is("..")) return Precedence::Range;
  if (token.is("==") || token.is("!=")) return Precedence::Comparison;
  if (token.is("<") || token.is("<=") || token.is(">") || token.is(">=")) return Precedence::Comparison;
  if (token.is("&&")) return Precedence::And;
  return token.is("||") ? Precedence::Or : Precedence::None;
}

Precedence tighter_than(Precedence level) { return static_cast<Precedence>(static_cast<int>(level) + 1); }

}  // namespace

const Node* Parser::expression() { return binary(Precedence::Or); }

// A chain such as a + b + c nests to the left without any brackets, so it has a limit of its own.
void Parser::check_chain(int length) const {
  if (length > kLongestChain) {
    throw LimitError{{peek().span, "an expression has more than 20,000 terms in a row", "use an array"}};
  }
}

const Node* Parser::binary(Precedence loosest) {
  const Span start = peek().span;
  const Node* left = unary();
  Precedence previous = Precedence::None;
  for (int length = 1; line_goes_on() && precedence_of(peek()) >= loosest; ++length) {
    const Precedence level = precedence_of(peek());
    if (level == previous && (level == Precedence::Comparison || level == Precedence::Range)) {
      throw UserError{{peek().span, "`" + peek().text + "` cannot be chained",
                       level == Precedence::Comparison ? "write `a < b && b < c`" : ""}};
    }
    const Token& symbol = take();
    left = finish(Kind::Binary, start, symbol, {left, binary(tighter_than(level))});
    previous = level;
    check_chain(length);
  }
  return left;
}

const Node* Parser::unary() {
  const Span start = peek().span;
  if (is("-") || is("!")) {
    const Nested nested(*this);
    const Token& symbol = take();
    return finish(Kind::Unary, start, symbol, {unary()});
  }
  const Node* base = postfix();
  if (!line_goes_on() || !is("^")) return base;
  const Token& symbol = take();
  const Nested nested(*this);
  return finish(Kind::Binary, start, symbol, {base, unary()});
}

const Node* Parser::postfix() {
  const Span start = peek().span;
  const Node* node = primary();
  for (int length = 1;; ++length) {
    if (accept_on_line("(")) {
      node = finish(Kind::Call, start, list(&Parser::expression, ")", {node}));
    } else if (accept_on_line("[")) {
      if (is("]")) expected("an index");
      node = finish(Kind::Index, start, list(&Parser::expression, "]", {node}));
    } else if (accept_on_line(".")) {
      const Token& field_name = name();
      node = finish(Kind::Field, start, field_name, {node});
    } else {
      return node;
    }
    check_chain(length);
  }
}

const Node* Parser::primary() {
  const Span start = peek().span;
  if (is(TokenKind::Int)) return integer();
  if (is(TokenKind::Real)) return real();
  if (is(TokenKind::String)) return leaf(Kind::String, take());
  if (is(TokenKind::Name)) return leaf(Kind::Name, take());
  if (is("true") || is("false")) return leaf(Kind::Bool, take());
  if (accept("(")) return tuple_or_item(Kind::Tuple, start, &Parser::expression);
  if (accept("[")) return array_or_comprehension(start);
  if (accept("{")) return finish(Kind::Record, start, list(&Parser::field, "}"));
  if (accept("fn")) return finish(Kind::Function, start, signature_and_body());
  if (is("if")) return conditional();
  expected("an expression");
}

const Node* Parser::integer() {
  const std::string& digits = peek().text;
  Node* node = add_node(Kind::Int, take().span);
  if (std::from_chars(digits.data(), digits.data() + digits.size(), node->integer).ec != std::errc()) {
    throw UserError{{node->span, "this number is too large for an int", "add `.0` to make it a real"}};
  }
  return node;
}

const Node* Parser::real() {
  const Token& digits = take();
  Node* node = add_node(Kind::Real, digits.span);
  node->real = std::strtod(digits.text.c_str(), nullptr);
  if (std::isinf(node->real)) throw UserError{{node->span, "this number is too large for a real"}};
  return node;
}

// `{mu}` is short for `{mu: mu}`.
const Node* Parser::field() {
  const Token& label = name();
  return finish(Kind::Entry, label.span, label, {accept(":") ? expression() : leaf(Kind::Name, label)});
}

const Node* Parser::array_or_comprehension(Span start) {
  if (accept("]")) return finish(Kind::Array, start);
  const Node* first = nullptr;
  {
    const Nested nested(*this, LineEnds::AreSpace);
    first = expression();
    if (accept("for")) return comprehension(start, first);
  }
  if (!accept(",") && !is("]")) expected("`,` or `]`");
  return finish(Kind::Array, start, list(&Parser::expression, "]", {first}));
}

const Node* Parser::comprehension(Span start, const Node* element) {
  const Node* target = pattern();
  expect("in");
  const Node* source = expression();
  const Node* condition = accept("if") ? expression() : nullptr;
  expect("]");
  return finish(Kind::Comprehension, start, {element, target, source, condition});
}

const Node* Parser::nested_expression() {
  const Nested nested(*this);
  return expression();
}

const Node* Parser::conditional() {
  const Span start = take().span;
  const Node* condition = nested_expression();
  const Node* then = block();
  if (!accept("else")) return finish(Kind::If, start, {condition, then, nullptr});
  const Nested nested(*this);
  return finish(Kind::If, start, {condition, then, is("if") ? conditional() : block()});
}

}  // namespace ppc::rules
