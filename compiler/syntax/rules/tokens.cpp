// Takes tokens, and makes nodes of them.
#include <algorithm>

#include "syntax/rules/parser.h"

namespace ppc::rules {

bool Parser::is_one_of(std::span<const std::string_view> words) const {
  return std::ranges::any_of(words, [&](std::string_view word) { return is(word); });
}

bool Parser::accept(std::string_view word) {
  if (!is(word)) return false;
  take();
  return true;
}

void Parser::expected(const std::string& what, const std::string& fix) const {
  const Token& found = peek();
  if (found.kind == TokenKind::Invalid) throw UserError{};
  if (found.kind == TokenKind::End) {
    throw UserError{{found.span, "expected " + what + ", but found the end of the file", fix}};
  }
  throw UserError{
      {found.span, "expected " + what + ", but found `" + std::string(found.span.text()) + "`", fix}};
}

void Parser::expect(std::string_view word) {
  if (!accept(word)) expected("`" + std::string(word) + "`");
}

const Token& Parser::name() {
  if (is(TokenKind::Keyword)) expected("a name", "`" + peek().text + "` is a reserved word");
  if (!is(TokenKind::Name)) expected("a name");
  return take();
}

Node* Parser::add_node(Kind kind, Span span, Children children) {
  const auto id = static_cast<uint32_t>(arena_.nodes.size());
  return &arena_.nodes.emplace_back(
      Node{.kind = kind, .id = id, .span = span, .children = std::move(children)});
}

Node* Parser::with_text(Node* node, const Token& word) {
  node->text = word.text;
  node->name_begin = word.span.begin;
  return node;
}

Node* Parser::finish(Kind kind, Span start, Children children) {
  start.end = tokens_[at_ - 1].span.end;
  return add_node(kind, start, std::move(children));
}

Node* Parser::finish(Kind kind, Span start, const Token& word, Children children) {
  return with_text(finish(kind, start, std::move(children)), word);
}

Node* Parser::leaf(Kind kind, const Token& word) { return with_text(add_node(kind, word.span), word); }

}  // namespace ppc::rules
