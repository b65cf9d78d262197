// Recursive descent, with precedence climbing for binary operators. Each method of Parser reads the rule of
// grammar/ppl.ebnf that it is named for. On an error it throws, and `sequence` recovers: see recovery.h.
#include "syntax/parser.h"

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <optional>

#include "source/scoped_value.h"
#include "syntax/lexer.h"
#include "syntax/recovery.h"

namespace ppc {
namespace {

using ast::Kind;
using ast::Node;
using Children = std::vector<const Node*>;

constexpr int kDeepestNesting = 1000;
constexpr int kLongestChain = 20000;

constexpr std::array<std::string_view, 5> kAssignmentSymbols = {"=", "+=", "-=", "*=", "/="};
constexpr std::array<std::string_view, 6> kDistClauses = {"logpdf", "logmass", "cdf",
                                                          "logcdf", "logccdf", "landmarks"};
constexpr std::array<std::string_view, 2> kProcessClauses = {"produce", "absorb"};
constexpr std::array<std::string_view, 8> kDeclarationWords = {"let",  "fn",      "mem",    "model",
                                                               "dist", "process", "import", "extern"};

// From loosest to tightest.
enum class Precedence : uint8_t { None, Or, And, Comparison, Range, Sum, Product, Operand };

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

// What a line end means at some level of brackets.
enum class LineEnds : uint8_t { EndStatements, AreSpace };

class Parser {
 public:
  // `tokens` ends with the token that follows the text to parse.
  Parser(std::span<Token> tokens, ast::Arena& arena, Diagnostics& diagnostics)
      : tokens_(tokens), arena_(arena), diagnostics_(diagnostics), in_prelude_(peek().span.in_prelude()) {}

  Children file() {
    Children declarations = sequence(&Parser::declaration);
    if (is("}")) diagnostics_.add({peek().span, "this `}` closes nothing"});
    return declarations;
  }

  // Gives up on all the tokens.
  const Node* skip_all() {
    at_ = tokens_.size() - 1;
    return error_node(0);
  }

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
  [[nodiscard]] bool is_one_of(std::span<const std::string_view> words) const {
    return std::ranges::any_of(words, [&](std::string_view word) { return is(word); });
  }
  [[nodiscard]] bool line_goes_on() const { return line_ends_ == LineEnds::AreSpace || !peek().starts_line; }
  [[nodiscard]] bool at_statement_end() const { return peek().starts_line || is(";") || is("}"); }

  const Token& take() { return tokens_[at_end() ? at_ : at_++]; }

  bool accept(std::string_view word) {
    if (!is(word)) return false;
    take();
    return true;
  }

  bool accept_on_line(std::string_view word) { return line_goes_on() && accept(word); }

  [[noreturn]] void expected(const std::string& what, const std::string& fix = "") const {
    const Token& found = peek();
    if (found.kind == TokenKind::Invalid) throw UserError{};
    if (found.kind == TokenKind::End) {
      throw UserError{{found.span, "expected " + what + ", but found the end of the file", fix}};
    }
    throw UserError{
        {found.span, "expected " + what + ", but found `" + std::string(found.span.text()) + "`", fix}};
  }

  void expect(std::string_view word) {
    if (!accept(word)) expected("`" + std::string(word) + "`");
  }

  const Token& name() {
    if (is(TokenKind::Keyword)) expected("a name", "`" + peek().text + "` is a reserved word");
    if (!is(TokenKind::Name)) expected("a name");
    return take();
  }

  // Nodes

  Node* add_node(Kind kind, Span span, Children children = {}) {
    const auto id = static_cast<uint32_t>(arena_.nodes.size());
    return &arena_.nodes.emplace_back(
        Node{.kind = kind, .id = id, .span = span, .children = std::move(children)});
  }

  static Node* with_text(Node* node, const Token& word) {
    node->text = word.text;
    node->name_begin = word.span.begin;
    return node;
  }

  // A node from `start` through the last token that was taken.
  Node* finish(Kind kind, Span start, Children children = {}) {
    start.end = tokens_[at_ - 1].span.end;
    return add_node(kind, start, std::move(children));
  }

  Node* finish(Kind kind, Span start, const Token& word, Children children) {
    return with_text(finish(kind, start, std::move(children)), word);
  }

  Node* leaf(Kind kind, const Token& word) { return with_text(add_node(kind, word.span), word); }

  // Lists and recovery

  // The items after an opening bracket, through the closing one. They are added to `items`.
  Children list(Rule item, std::string_view close, Children items = {}) {
    const Nested nested(*this, LineEnds::AreSpace);
    while (!accept(close)) {
      items.push_back((this->*item)());
      if (!accept(",") && !is(close)) expected("`,` or `" + std::string(close) + "`");
    }
    return items;
  }

  // After `(`. A single item in brackets is that item itself.
  const Node* tuple_or_item(Kind tuple, Span start, Rule item) {
    Children parts = list(item, ")");
    return parts.size() == 1 ? parts.front() : finish(tuple, start, std::move(parts));
  }

  // Statements or declarations, up to a `}` or the end.
  Children sequence(Rule item) {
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

  void skip_statement(size_t start) {
    const Tokens rest = tokens_.subspan(start, tokens_.size() - 1 - start);
    at_ = start + length_of_broken_statement(rest, at_ - start);
  }

  // Many statements outside a model are one mistake.
  void skip_to_declaration() {
    while (!at_end() && !is("}") && !is_one_of(kDeclarationWords)) {
      if (!accept(";")) skip_statement(at_);
    }
  }

  // Stands for the tokens from `start` up to the next one.
  const Node* error_node(size_t start) {
    Children names;
    for (const Token* word : names_declared_by(tokens_.subspan(start, at_ - start))) {
      names.push_back(leaf(Kind::Name, *word));
    }
    return finish(Kind::Error, tokens_[start].span, tokens_[start], std::move(names));
  }

  // Declarations

  const Node* declaration() {
    const Span start = peek().span;
    if (is("let")) return binding();
    if (starts_named_function()) return named_function();
    if (accept("model")) return function(Kind::Model, start, name());
    if (accept("dist")) return dist(start);
    if (accept("process")) return process(start);
    if (accept("extern")) return extern_declaration(start);
    if (!accept("import")) expected("a declaration", "statements belong inside `model name() { … }`");
    if (!is(TokenKind::String)) expected("a file name in quotes");
    const Token& path = take();
    return finish(Kind::Import, start, path, {});
  }

  const Node* extern_declaration(Span start) {
    const bool is_independent = accept("independent");
    const bool is_dist = is_independent || is("dist");
    expect(is_dist ? "dist" : "fn");
    const Token& symbol = name();
    Children children = {parameters(), accept("->") ? type() : nullptr};
    children.push_back(in_prelude_ && is("{") ? primary() : nullptr);
    Node* made =
        finish(is_dist ? Kind::ExternDist : Kind::ExternFunction, start, symbol, std::move(children));
    made->integer = is_independent ? 1 : 0;
    return made;
  }

  [[nodiscard]] bool starts_named_function() const {
    if (is("mem")) return peek_second().is("fn") && !peek_second().starts_line;
    return is("fn") && !peek_second().is("(");
  }

  const Node* named_function() {
    const Span start = peek().span;
    const Kind kind = accept("mem") ? Kind::MemFunction : Kind::Function;
    expect("fn");
    return function(kind, start, name());
  }

  Children signature_and_body() { return {parameters(), accept("->") ? type() : nullptr, block()}; }

  const Node* function(Kind kind, Span start, const Token& function_name) {
    return finish(kind, start, function_name, signature_and_body());
  }

  const Node* parameters() {
    const Span start = peek().span;
    expect("(");
    return finish(Kind::Parameters, start, list(&Parser::parameter, ")"));
  }

  const Node* no_parameters() {
    const Span next = peek().span;
    return add_node(Kind::Parameters, {next.file, next.begin, next.begin});
  }

  const Node* parameter() {
    const Token& label = name();
    return finish(Kind::Entry, label.span, label, {accept(":") ? type() : nullptr});
  }

  const Node* clause() {
    const Token& clause_name = name();
    const Node* inputs = is("(") ? parameters() : no_parameters();
    return finish(Kind::Function, clause_name.span, clause_name, {inputs, nullptr, block()});
  }

  const Node* draw_clause() {
    const Span start = peek().span;
    Node* made = finish(Kind::Function, start, {no_parameters(), nullptr, block()});
    made->text = "draw";
    return made;
  }

  const Node* support_clause() {
    const Node* inputs = no_parameters();
    const Token& word = take();
    expect("(");
    const Node* ends = finish(Kind::Tuple, word.span, list(&Parser::expression, ")"));
    if (ends->children.size() != 2) throw UserError{{ends->span, "`support` takes its two ends"}};
    return finish(Kind::Function, word.span, word, {inputs, nullptr, ends});
  }

  // The prelude's distributions and processes have more clauses than users may write.
  const Node* dist(Span start) {
    const Token& dist_name = name();
    Children children = {parameters(), draw_clause()};
    while (is(TokenKind::Name) && !peek().starts_line) {
      if (is("support")) {
        children.push_back(support_clause());
      } else if (in_prelude_ || is_one_of(kDistClauses)) {
        children.push_back(clause());
      } else {
        expected("`logpdf`, `logmass`, `cdf`, `logcdf`, `logccdf`, `landmarks` or `support`");
      }
    }
    return finish(Kind::Dist, start, dist_name, std::move(children));
  }

  const Node* process(Span start) {
    const Token& process_name = name();
    Children children = {parameters()};
    expect("{");
    while (!accept("}")) {
      if (accept(";")) continue;
      if (!in_prelude_ && !is_one_of(kProcessClauses)) expected("`produce` or `absorb`");
      children.push_back(clause());
    }
    return finish(Kind::Process, start, process_name, std::move(children));
  }

  // Types

  const Node* type() {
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

  const Node* named_type() {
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

  const Node* field_type() {
    const Token& label = name();
    if (!accept(":")) expected("`:` and the field's type");
    return finish(Kind::Entry, label.span, label, {type()});
  }

  // Statements

  const Node* block() {
    const Span start = peek().span;
    if (!accept("{")) expected("`{`", is("=") ? "to compare, write `==`" : "");
    const Nested nested(*this, LineEnds::EndStatements);
    Children statements = sequence(&Parser::statement);
    if (!accept("}")) throw UserError{{start, "this `{` is never closed", "add `}`"}};
    return finish(Kind::Block, start, std::move(statements));
  }

  const Node* statement() {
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

  const Node* for_loop(Span start) {
    const Node* target = pattern();
    if (!accept("in")) expected("`in`", "a loop reads `for i in 1..n { … }`");
    return finish(Kind::For, start, {target, expression(), block()});
  }

  const Node* binding() {
    const Token& word = take();
    const Node* target = pattern();
    const Node* stated = accept(":") ? type() : nullptr;
    if (is("~")) expected("`=`", "a draw needs no `let`: write `x ~ D`");
    expect("=");
    return finish(word.is("let") ? Kind::Let : Kind::Var, word.span, {target, stated, expression()});
  }

  const Node* pattern() {
    const Span start = peek().span;
    if (accept("(")) return tuple_or_item(Kind::Tuple, start, &Parser::pattern);
    return leaf(Kind::Name, name());
  }

  // Expressions

  const Node* expression() { return binary(Precedence::Or); }

  // A chain such as a + b + c nests to the left without any brackets, so it has a limit of its own.
  void check_chain(int length) const {
    if (length > kLongestChain) {
      throw LimitError{{peek().span, "an expression has more than 20,000 terms in a row", "use an array"}};
    }
  }

  const Node* binary(Precedence loosest) {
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

  const Node* unary() {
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

  const Node* postfix() {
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

  const Node* primary() {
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

  const Node* integer() {
    const std::string& digits = peek().text;
    Node* node = add_node(Kind::Int, take().span);
    if (std::from_chars(digits.data(), digits.data() + digits.size(), node->integer).ec != std::errc()) {
      throw UserError{{node->span, "this number is too large for an int", "add `.0` to make it a real"}};
    }
    return node;
  }

  const Node* real() {
    const Token& digits = take();
    Node* node = add_node(Kind::Real, digits.span);
    node->real = std::strtod(digits.text.c_str(), nullptr);
    if (std::isinf(node->real)) throw UserError{{node->span, "this number is too large for a real"}};
    return node;
  }

  // `{mu}` is short for `{mu: mu}`.
  const Node* field() {
    const Token& label = name();
    return finish(Kind::Entry, label.span, label, {accept(":") ? expression() : leaf(Kind::Name, label)});
  }

  const Node* array_or_comprehension(Span start) {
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

  const Node* comprehension(Span start, const Node* element) {
    const Node* target = pattern();
    expect("in");
    const Node* source = expression();
    const Node* condition = accept("if") ? expression() : nullptr;
    expect("]");
    return finish(Kind::Comprehension, start, {element, target, source, condition});
  }

  const Node* nested_expression() {
    const Nested nested(*this);
    return expression();
  }

  const Node* conditional() {
    const Span start = take().span;
    const Node* condition = nested_expression();
    const Node* then = block();
    if (!accept("else")) return finish(Kind::If, start, {condition, then, nullptr});
    const Nested nested(*this);
    return finish(Kind::If, start, {condition, then, is("if") ? conditional() : block()});
  }

  std::span<Token> tokens_;
  ast::Arena& arena_;
  Diagnostics& diagnostics_;
  size_t at_ = 0;
  bool in_prelude_;
  int depth_ = 0;
  LineEnds line_ends_ = LineEnds::EndStatements;
};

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
