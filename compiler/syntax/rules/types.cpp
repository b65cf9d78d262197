// Stated types.
#include "syntax/rules/parser.h"

namespace ppc::rules {

const Node* Parser::type() {
  const Span start = peek().span;
  const Nested nested(*this);
  if (accept("[")) {
    const Node* element = type();
    expect("]");
    return finish(Kind::TypeArray, start, {element});
  }
  if (accept("(")) return tuple_or_item(Kind::TypeTuple, start, &Parser::type);
  if (accept("{")) return finish(Kind::TypeRecord, start, list(&Parser::field_type, "}"));
  if (accept("fn")) {
    expect("(");
    Children parts = list(&Parser::type, ")");
    expect("->");
    parts.push_back(type());
    return finish(Kind::TypeFunction, start, std::move(parts));
  }
  return named_type();
}

const Node* Parser::named_type() {
  if (!is(TokenKind::Name)) expected("a type");
  const Token& type_name = take();
  if (!accept_on_line("<")) return leaf(Kind::TypeName, type_name);
  const Node* argument = type();
  if (is(">=")) {  // In `let d: dist<real>= …`, one token both closes the type and binds.
    tokens_[at_].text = "=";
  } else {
    expect(">");
  }
  return finish(Kind::TypeName, type_name.span, type_name, {argument});
}

const Node* Parser::field_type() {
  const Token& label = name();
  if (!accept(":")) expected("`:` and the field's type");
  return finish(Kind::Entry, label.span, label, {type()});
}

}  // namespace ppc::rules
