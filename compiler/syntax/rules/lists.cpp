// Lists in brackets, and sequences of statements, in which the parser recovers from errors.
#include <array>

#include "syntax/recovery.h"
#include "syntax/rules/parser.h"

namespace ppc::rules {
namespace {

constexpr std::array<std::string_view, 8> kDeclarationWords = {"let",  "fn",      "mem",    "model",
                                                               "dist", "process", "import", "extern"};

}  // namespace

Children Parser::file() {
  Children declarations = sequence(&Parser::declaration);
  if (is("}")) diagnostics_.add({peek().span, "this `}` closes nothing"});
  return declarations;
}

const Node* Parser::skip_all() {
  at_ = tokens_.size() - 1;
  return error_node(0);
}

Children Parser::list(Rule item, std::string_view close, Children items) {
  const Nested nested(*this, LineEnds::AreSpace);
  while (!accept(close)) {
    items.push_back((this->*item)());
    if (!accept(",") && !is(close)) expected("`,` or `" + std::string(close) + "`");
  }
  return items;
}

const Node* Parser::tuple_or_item(Kind tuple, Span start, Rule item) {
  Children parts = list(item, ")");
  return parts.size() == 1 ? parts.front() : finish(tuple, start, std::move(parts));
}

Children Parser::sequence(Rule item) {
  Children items;
  while (!at_end() && !is("}")) {
    if (accept(";")) continue;
    const size_t start = at_;
    try {
      const Node* parsed = (this->*item)();
      if (!at_statement_end()) expected("the end of the statement", "start a new line, or write `;`");
      items.push_back(parsed);
    } catch (const UserError& error) {
      diagnostics_.add(error.diagnostic);
      skip_statement(start);
      if (item == &Parser::declaration) skip_to_declaration();
      items.push_back(error_node(start));
    }
  }
  return items;
}

void Parser::skip_statement(size_t start) {
  const Tokens rest = tokens_.subspan(start, tokens_.size() - 1 - start);
  at_ = start + length_of_broken_statement(rest, at_ - start);
}

void Parser::skip_to_declaration() {
  while (!at_end() && !is("}") && !is_one_of(kDeclarationWords)) {
    if (!accept(";")) skip_statement(at_);
  }
}

const Node* Parser::error_node(size_t start) {
  Children names;
  for (const Token* word : names_declared_by(tokens_.subspan(start, at_ - start))) {
    names.push_back(leaf(Kind::Name, *word));
  }
  return finish(Kind::Error, tokens_[start].span, tokens_[start], std::move(names));
}

}  // namespace ppc::rules
