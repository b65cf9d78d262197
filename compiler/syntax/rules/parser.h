// Recursive descent, with precedence climbing for binary operators. Each method of Parser reads the rule of
// grammar/ppl.ebnf that it is named for, and each part of the grammar has a file in this folder. On an error
// a rule throws, and `sequence` recovers: see syntax/recovery.h.
#pragma once

#include <span>
#include <string>
#include <vector>

#include "source/diagnostics.h"
#include "source/scoped_value.h"
#include "syntax/ast.h"
#include "syntax/token.h"

namespace ppc::rules {

using ast::Kind;
using ast::Node;
using Children = std::vector<const Node*>;

constexpr int kDeepestNesting = 1000;

// From loosest to tightest.
enum class Precedence : uint8_t { None, Or, And, Comparison, Range, Sum, Product, Operand };

// What a line end means at some level of brackets.
enum class LineEnds : uint8_t { EndStatements, AreSpace };

class Parser {
 public:
  // `tokens` ends with the token that follows the text to parse.
  Parser(std::span<Token> tokens, ast::Arena& arena, Diagnostics& diagnostics)
      : tokens_(tokens), arena_(arena), diagnostics_(diagnostics), in_prelude_(peek().span.in_prelude()) {}

  Children file();
  // Gives up on all the tokens.
  const Node* skip_all();

 private:
  using Rule = const Node* (Parser::*)();

  // One more level of brackets or operators, until the end of the C++ scope.
  class Nested {
   public:
    explicit Nested(Parser& parser) : Nested(parser, parser.line_ends_) {}
    Nested(Parser& parser, LineEnds line_ends)
        : depth_(parser.depth_, parser.depth_ + 1), line_ends_(parser.line_ends_, line_ends) {
      if (parser.depth_ > kDeepestNesting) {
        throw LimitError{{parser.peek().span, "the program is nested more than 1,000 deep"}};
      }
    }

   private:
    ScopedValue<int> depth_;
    ScopedValue<LineEnds> line_ends_;
  };

  // Tokens

  [[nodiscard]] bool at_end() const { return at_ + 1 == tokens_.size(); }
  [[nodiscard]] const Token& peek() const { return tokens_[at_]; }
  [[nodiscard]] const Token& peek_second() const { return tokens_[at_end() ? at_ : at_ + 1]; }
  [[nodiscard]] bool is(TokenKind kind) const { return !at_end() && peek().kind == kind; }
  [[nodiscard]] bool is(std::string_view word) const { return !at_end() && peek().is(word); }
  [[nodiscard]] bool is_one_of(std::span<const std::string_view> words) const;
  [[nodiscard]] bool line_goes_on() const { return line_ends_ == LineEnds::AreSpace || !peek().starts_line; }
  [[nodiscard]] bool at_statement_end() const { return peek().starts_line || is(";") || is("}"); }
  const Token& take() { return tokens_[at_end() ? at_ : at_++]; }
  bool accept(std::string_view word);
  bool accept_on_line(std::string_view word) { return line_goes_on() && accept(word); }
  [[noreturn]] void expected(const std::string& what, const std::string& fix = "") const;
  void expect(std::string_view word);
  const Token& name();

  // Nodes

  Node* add_node(Kind kind, Span span, Children children = {});
  static Node* with_text(Node* node, const Token& word);
  // A node from `start` through the last token that was taken.
  Node* finish(Kind kind, Span start, Children children = {});
  Node* finish(Kind kind, Span start, const Token& word, Children children);
  Node* leaf(Kind kind, const Token& word);

  // Lists and recovery

  // The items after an opening bracket, through the closing one. They are added to `items`.
  Children list(Rule item, std::string_view close, Children items = {});
  // After `(`. A single item in brackets is that item itself.
  const Node* tuple_or_item(Kind tuple, Span start, Rule item);
  // Statements or declarations, up to a `}` or the end.
  Children sequence(Rule item);
  void skip_statement(size_t start);
  // Many statements outside a model are one mistake.
  void skip_to_declaration();
  // Stands for the tokens from `start` up to the next one.
  const Node* error_node(size_t start);

  // Declarations

  const Node* declaration();
  const Node* extern_declaration(Span start);
  [[nodiscard]] bool starts_named_function() const;
  const Node* named_function();
  Children signature_and_body();
  const Node* function(Kind kind, Span start, const Token& function_name);
  const Node* parameters();
  const Node* no_parameters();
  const Node* parameter();
  const Node* clause();
  const Node* draw_clause();
  const Node* support_clause();
  const Node* dist(Span start);
  const Node* process(Span start);

  // Types

  const Node* type();
  const Node* named_type();
  const Node* field_type();

  // Statements

  const Node* block();
  const Node* statement();
  const Node* for_loop(Span start);
  const Node* binding();
  const Node* pattern();

  // Expressions

  const Node* expression();
  void check_chain(int length) const;
  const Node* binary(Precedence loosest);
  const Node* unary();
  const Node* postfix();
  const Node* primary();
  const Node* integer();
  const Node* real();
  const Node* field();
  const Node* array_or_comprehension(Span start);
  const Node* comprehension(Span start, const Node* element);
  const Node* nested_expression();
  const Node* conditional();

  std::span<Token> tokens_;
  ast::Arena& arena_;
  Diagnostics& diagnostics_;
  size_t at_ = 0;
  bool in_prelude_;
  int depth_ = 0;
  LineEnds line_ends_ = LineEnds::EndStatements;
};

}  // namespace ppc::rules
